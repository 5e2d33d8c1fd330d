//! The reader-writer protocol.
//!
//! While nobody waits, the whole lock is one word:
//!
//! | State | Meaning |
//! |---|---|
//! | `n * READER` | `n` readers hold it. It is free if `n` is 0. |
//! | `WRITER` | A writer holds it. |
//! | `QUEUED`, `QUEUED + WRITER` | Readers hold it, or a writer does, and others wait. |
//!
//! The first thread to wait sets `QUEUED`, which closes every fast path, and moves the count of
//! holders into the [`Line`]. From then on each holder signs out there, and the last one hands the
//! lock to whoever is next. When that leaves nobody waiting, the count moves back.
//!
//! So the word's count means something only in the first row. That lets a reader add itself before
//! it looks, and leave the mistake behind if the lock turns out to be closed.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{fmt, mem};

use super::Mutex;
use crate::list::Queue;
use crate::sys::{self, atomic::AtomicU64};
use crate::wait::{Waiter, poll};

const WRITER: u64 = 0b001;
const QUEUED: u64 = 0b010;
const READER: u64 = 0b100;
/// No new reader may enter.
const CLOSED: u64 = WRITER | QUEUED;

/// An [`RwLock`](crate::RwLock) without data or guards.
pub struct RawRwLock {
    state: AtomicU64,
    line: Mutex<Line>,
    is_phase_fair: bool,
}

impl RawRwLock {
    sys::const_fn! {
        /// A free lock, like that of [`RwLock::new`](crate::RwLock::new).
        pub const fn new() -> Self {
            Self { state: AtomicU64::new(0), line: Mutex::new(Line::new()), is_phase_fair: false }
        }

        /// A free lock, like that of [`RwLock::phase_fair`](crate::RwLock::phase_fair).
        pub const fn phase_fair() -> Self {
            Self { state: AtomicU64::new(0), line: Mutex::fair(Line::new()), is_phase_fair: true }
        }
    }

    /// Takes the lock for reading, waiting if need be.
    #[inline]
    pub fn read(&self) {
        // Acquire: pairs with the Release in `stop_writing` and in `sign_out`.
        if self.state.fetch_add(READER, Acquire) & CLOSED != 0 {
            self.wait_for(Access::Read);
        }
    }

    /// Takes the lock for writing, waiting if need be.
    #[inline]
    pub fn write(&self) {
        if !self.try_write() {
            self.wait_for(Access::Write);
        }
    }

    /// Takes the lock for reading unless a writer holds it or waits, and returns whether it did.
    #[inline]
    #[must_use]
    pub fn try_read(&self) -> bool {
        let enter = |state| Access::Read.enter(state);
        // Acquire: as in `read`.
        self.state.fetch_update(Acquire, Relaxed, enter).is_ok()
    }

    /// Takes the lock for writing if it is free, and returns whether it was.
    #[inline]
    #[must_use]
    pub fn try_write(&self) -> bool {
        // Acquire: pairs with the Release in `unlock_read` and in `stop_writing`.
        let entered = self.state.compare_exchange(0, WRITER, Acquire, Relaxed);
        entered.is_ok()
    }

    /// Releases a read lock.
    ///
    /// # Safety
    ///
    /// The caller holds one.
    #[inline]
    pub unsafe fn unlock_read(&self) {
        // Release: pairs with the Acquire in `try_write` and in `wait_for`.
        if self.state.fetch_sub(READER, Release) & QUEUED != 0 {
            self.sign_out(Access::Read, 0);
        }
    }

    /// Releases the write lock.
    ///
    /// # Safety
    ///
    /// The caller holds it.
    #[inline]
    pub unsafe fn unlock_write(&self) {
        self.stop_writing(0);
    }

    /// Turns the write lock into a read lock, letting no writer in between.
    ///
    /// # Safety
    ///
    /// The caller holds the write lock.
    #[inline]
    pub unsafe fn downgrade(&self) {
        self.stop_writing(1);
    }

    /// Whether any thread holds the lock at this moment.
    pub fn is_locked(&self) -> bool {
        self.state.load(Relaxed) != 0
    }

    /// Whether a writer holds the lock at this moment.
    pub fn is_write_locked(&self) -> bool {
        self.state.load(Relaxed) & WRITER != 0
    }

    /// Gives up the write lock, and keeps this many read locks.
    #[inline]
    fn stop_writing(&self, kept: u64) {
        let leave = |state| (state & QUEUED == 0).then_some(kept * READER);
        // Release: pairs with the Acquire in each way of taking the lock.
        if self.state.fetch_update(Release, Relaxed, leave).is_err() {
            self.sign_out(Access::Write, kept);
        }
    }

    #[cold]
    fn wait_for(&self, access: Access) {
        // Only a thread in line is promised anything, and only these readers are promised nothing.
        let may_poll = access == Access::Read && !self.is_phase_fair;
        if may_poll && poll::for_event(None, || self.try_read()) {
            return;
        }

        let mut line = self.line.lock();
        let enter_or_close = |state| access.enter(state).or(Some(state | QUEUED));
        // Acquire: pairs with the Release of every holder that has left without signing out.
        let (Ok(state) | Err(state)) = self.state.fetch_update(Acquire, Relaxed, enter_or_close);
        match state & CLOSED {
            _ if access.enter(state).is_some() => return,
            0 => line.holders = state / READER,
            WRITER => line.holders = 1,
            _ => {} // Already `QUEUED`: the line has the count.
        }
        let waiter = Waiter::new();
        // SAFETY: the waiter is new, and we wait.
        let link = unsafe { waiter.link() };
        match access {
            Access::Read => {
                line.readers.push(link);
                line.reader_count += 1;
            }
            Access::Write => line.writers.push(link),
        }
        drop(line);
        waiter.wait(); // Whoever wakes us has made us a holder.
    }

    /// Gives up `held` while others wait, and keeps this many read locks.
    #[cold]
    fn sign_out(&self, held: Access, kept: u64) {
        let mut line = self.line.lock();
        line.holders = line.holders - 1 + kept;
        // The one difference between the policies: do readers get a turn between two writers?
        let is_readers_turn = self.is_phase_fair && held == Access::Write && line.reader_count > 0;
        let (admitted, mode) = if is_readers_turn || line.writers.is_empty() {
            (line.admit_readers(), 0)
        } else if line.holders == 0 {
            (line.admit_writer(), WRITER)
        } else {
            (Queue::new(), 0)
        };
        let state = if line.is_empty() {
            line.holders * READER
        } else {
            QUEUED
        };
        // Release: pairs with the Acquire of readers who enter once `QUEUED` is gone.
        self.state.swap(state | mode, Release);
        drop(line);
        for waiter in admitted {
            waiter.wake();
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Access {
    Read,
    Write,
}

impl Access {
    /// The state after entering, if that needs no wait.
    #[inline]
    fn enter(self, state: u64) -> Option<u64> {
        match self {
            Self::Read => (state & CLOSED == 0).then(|| state + READER),
            Self::Write => (state == 0).then_some(WRITER),
        }
    }
}

/// Who holds the lock and who waits, for as long as the state is `QUEUED`.
struct Line {
    holders: u64,
    writers: Queue<Waiter>,
    readers: Queue<Waiter>,
    reader_count: u64,
}

impl Line {
    const fn new() -> Self {
        Self {
            holders: 0,
            writers: Queue::new(),
            readers: Queue::new(),
            reader_count: 0,
        }
    }

    fn is_empty(&self) -> bool {
        self.writers.is_empty() && self.readers.is_empty()
    }

    fn admit_readers(&mut self) -> Queue<Waiter> {
        self.holders += mem::take(&mut self.reader_count);
        self.readers.take_all()
    }

    fn admit_writer(&mut self) -> Queue<Waiter> {
        let mut admitted = Queue::new();
        admitted.push(self.writers.pop().expect("a writer waits"));
        self.holders = 1;
        admitted
    }
}

impl Default for RawRwLock {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for RawRwLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RawRwLock")
            .field("is_locked", &self.is_locked())
            .field("is_write_locked", &self.is_write_locked())
            .field("is_phase_fair", &self.is_phase_fair)
            .finish()
    }
}
