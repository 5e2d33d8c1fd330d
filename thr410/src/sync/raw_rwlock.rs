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
//! holders into the [`Line`]. From then on each holder signs out there, and wakes whoever the line
//! says is next. When that leaves nobody waiting, the count moves back.
//!
//! So the word's count means something only in the first row. That lets a reader add itself before
//! it looks, and leave the mistake behind if the lock turns out to be closed.

use std::fmt;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::Mutex;
use super::holder::Holder;
use super::line::{Access, Line};
use crate::call::Call;
use crate::report::{Effect, Holders, Object};
use crate::sys::{self, atomic::AtomicU64};
use crate::wait::convoy::{self, Absence};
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
    writer: Holder,
    is_phase_fair: bool,
}

impl RawRwLock {
    sys::const_fn! {
        /// A free lock, like that of [`RwLock::new`](crate::RwLock::new).
        pub const fn new() -> Self {
            Self::with_line(Mutex::new(Line::new()), false)
        }

        /// A free lock, like that of [`RwLock::phase_fair`](crate::RwLock::phase_fair).
        pub const fn phase_fair() -> Self {
            Self::with_line(Mutex::fair(Line::new()), true)
        }

        const fn with_line(line: Mutex<Line>, is_phase_fair: bool) -> Self {
            Self { state: AtomicU64::new(0), line, writer: Holder::nobody(), is_phase_fair }
        }
    }

    /// Takes the lock for reading, waiting if need be.
    #[inline]
    pub fn read(&self) {
        let _call = Call::on(self, "read", Effect::AcquiresShared);
        // Acquire: pairs with the Release in `stop_writing` and in `sign_out`.
        if self.state.fetch_add(READER, Acquire) & CLOSED != 0 {
            self.read_contended();
        }
    }

    /// Takes the lock for writing, waiting if need be.
    #[inline]
    pub fn write(&self) {
        let _call = Call::on(self, "write", Effect::Acquires);
        if !self.set_writer() {
            self.wait_in_line(Access::Write);
        }
        self.writer.set_to_caller();
    }

    /// Takes the lock for reading unless a writer holds it or waits, and returns whether it did.
    #[inline]
    #[must_use]
    pub fn try_read(&self) -> bool {
        let _call = Call::on(self, "try_read", Effect::AcquiresShared);
        let as_reader = |state| enter(state, Access::Read);
        // Acquire: as in `read`.
        self.state.fetch_update(Acquire, Relaxed, as_reader).is_ok()
    }

    /// Takes the lock for writing if it is free, and returns whether it was.
    #[inline]
    #[must_use]
    pub fn try_write(&self) -> bool {
        let _call = Call::on(self, "try_write", Effect::Acquires);
        let was_free = self.set_writer();
        if was_free {
            self.writer.set_to_caller();
        }
        was_free
    }

    /// Releases a read lock.
    ///
    /// # Safety
    ///
    /// The caller holds one.
    #[inline]
    pub unsafe fn unlock_read(&self) {
        let _call = Call::on(self, "unlock_read", Effect::ReleasesShared);
        // Release: pairs with the Acquire in `set_writer` and in `wait_in_line`.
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
        let _call = Call::on(self, "unlock_write", Effect::Releases);
        self.stop_writing(0);
    }

    /// Turns the write lock into a read lock, letting no writer in between.
    ///
    /// # Safety
    ///
    /// The caller holds the write lock.
    #[inline]
    pub unsafe fn downgrade(&self) {
        let _call = Call::on(self, "downgrade", Effect::Releases);
        self.stop_writing(1);
    }

    /// Whether any thread holds the lock at this moment.
    pub fn is_locked(&self) -> bool {
        let _call = Call::on(self, "is_locked", Effect::None);
        self.state.load(Relaxed) != 0
    }

    /// Whether a writer holds the lock at this moment.
    pub fn is_write_locked(&self) -> bool {
        let _call = Call::on(self, "is_write_locked", Effect::None);
        self.state.load(Relaxed) & WRITER != 0
    }

    /// Returns whether the lock was free.
    #[inline]
    fn set_writer(&self) -> bool {
        // Acquire: pairs with the Release in `unlock_read` and in `stop_writing`.
        let entered = self.state.compare_exchange(0, WRITER, Acquire, Relaxed);
        entered.is_ok()
    }

    /// Gives up the write lock, and keeps this many read locks.
    #[inline]
    fn stop_writing(&self, kept: u64) {
        self.writer.clear();
        let leave = |state| (state & QUEUED == 0).then_some(kept * READER);
        // Release: pairs with the Acquire in each way of taking the lock.
        if self.state.fetch_update(Release, Relaxed, leave).is_err() {
            self.sign_out(Access::Write, kept);
        }
    }

    #[cold]
    fn read_contended(&self) {
        loop {
            // A phase-fair lock bounds the wait from the moment of lining up, so that comes first.
            let has_entered = !self.is_phase_fair
                && poll::for_lock(|| self.try_read(), || self.writer.is_asleep());
            if has_entered || self.wait_in_line(Access::Read) {
                return;
            }
        }
    }

    /// Returns whether the caller now holds the lock, as a writer always does.
    #[cold]
    fn wait_in_line(&self, access: Access) -> bool {
        let mut line = self.line.lock();
        Absence::take(); // Unlocking the line must not keep us from our turn.
        let enter_or_close = |state| enter(state, access).or(Some(state | QUEUED));
        // Acquire: pairs with the Release of every holder that has left without signing out.
        let (Ok(state) | Err(state)) = self.state.fetch_update(Acquire, Relaxed, enter_or_close);
        match state & CLOSED {
            _ if enter(state, access).is_some() => return true,
            0 => line.holders = state / READER,
            WRITER => line.holders = 1,
            _ => {} // Already `QUEUED`: the line has the count.
        }
        let waiter = Waiter::new();
        // SAFETY: the waiter is new, and we wait.
        line.join(access, unsafe { waiter.link() });
        drop(line);
        match access {
            _ if self.is_phase_fair => convoy::wait_for_turn(&waiter),
            Access::Write => waiter.wait(),
            Access::Read => waiter.sleep(), // This reader has polled already.
        }
        access == Access::Write || self.is_phase_fair
    }

    /// Gives up `held` while others wait, and keeps this many read locks.
    #[cold]
    fn sign_out(&self, held: Access, kept: u64) {
        let mut line = self.line.lock();
        // Taken now, or unlocking the line would spend it before we have woken anyone.
        let (absence, may_stay_away) = (Absence::take(), self.is_phase_fair && kept == 0);
        line.holders = line.holders - 1 + kept;
        let (access, woken) = line.next(held, self.is_phase_fair);
        let state = match (access, line.is_empty()) {
            (Access::Read, true) => line.holders * READER,
            (Access::Read, false) => QUEUED,
            (Access::Write, true) => WRITER,
            (Access::Write, false) => QUEUED | WRITER,
        };
        // Release: pairs with the Acquire of those who enter once `QUEUED` is gone.
        self.state.swap(state, Release);
        drop(line);
        let mut any_slept = false;
        for waiter in woken {
            any_slept |= waiter.wake();
        }
        if may_stay_away && any_slept {
            absence.spend();
        }
    }
}

/// The state after entering, if that needs no wait.
#[inline]
fn enter(state: u64, access: Access) -> Option<u64> {
    match access {
        Access::Read => (state & CLOSED == 0).then(|| state + READER),
        Access::Write => (state == 0).then_some(WRITER),
    }
}

impl Object for RawRwLock {
    const NOUN: &str = "reader-writer lock";

    fn holders(&self) -> Holders {
        let writer = self.writer.get();
        writer.map_or(Holders::Readers, |id| Holders::Threads(vec![id]))
    }
}

impl Default for RawRwLock {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for RawRwLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let _call = Call::hidden();
        f.debug_struct("RawRwLock")
            .field("is_locked", &self.is_locked())
            .field("is_write_locked", &self.is_write_locked())
            .field("is_phase_fair", &self.is_phase_fair)
            .finish()
    }
}
