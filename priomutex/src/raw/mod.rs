//! The lock word, and the hand-off.
//!
//! Two words hold the state: `holder`, and the status of the line.
//!
//! | `holder` | Status               | Meaning                                                    |
//! |----------|----------------------|------------------------------------------------------------|
//! | free     | `Empty`              | Anybody may take the lock.                                 |
//! | held     | `Empty`              | Releasing is a plain store.                                |
//! | held     | any other            | Releasing passes the lock on, and it is never seen free.   |
//! | free     | `Waking`             | Lent to anybody as urgent as the head, while that wakes.   |
//! | free     | `Sorted`, `Arrivals` | Stranded: whoever sees this seizes the lock to pass it on. |
//!
//! The lock is stranded when a thread queues just as the holder frees it. That never breaks the
//! order, because whoever seizes a free lock looks at the status before keeping it. `watch` explains
//! why it never lasts.

mod wait;
mod watch;

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::deadline::Deadline;
use crate::inbox::Status;
use crate::line::{Line, SortedLine};
use crate::pacing::Pacing;
use crate::policy::Policy;
use crate::sys::{self, AtomicU8, AtomicUsize, const_fn};
use crate::waiter::State;

const FREE: usize = 0;

/// The value of `holder` for a thread of this priority. It only guides arrivals in how soon to
/// queue, so the two least urgent priorities may share one.
#[inline]
fn held_at(priority: usize) -> usize {
    priority.saturating_add(1)
}

pub(crate) struct RawMutex {
    holder: AtomicUsize,
    line: Line,
    policy: Policy,
    /// How many more releases may pass over a waking head without asking. The holder's to change.
    free_passes: AtomicU8,
    pacing: Pacing,
}

impl RawMutex {
    const_fn! {
        pub(crate) fn new(policy: Policy) -> Self {
            Self {
                holder: AtomicUsize::new(FREE),
                line: Line::new(),
                policy,
                free_passes: AtomicU8::new(0),
                pacing: Pacing::new(),
            }
        }
    }

    #[inline]
    pub(crate) fn lock(&self, priority: usize) {
        self.lock_until(priority, || Deadline::Never);
    }

    #[inline]
    pub(crate) fn try_lock(&self, priority: usize) -> bool {
        self.attempt(priority).is_ok()
    }

    /// The deadline is worked out only if the lock is contended.
    #[inline]
    pub(crate) fn lock_until(&self, priority: usize, deadline: impl FnOnce() -> Deadline) -> bool {
        match self.attempt(priority) {
            Ok(()) => true,
            Err(holder) => self.lock_contended(priority, holder, deadline()),
        }
    }

    /// # Safety
    ///
    /// The caller must hold the lock.
    #[inline]
    pub(crate) unsafe fn unlock(&self) {
        let status = self.line.status();
        if status == Status::Empty || (status == Status::Waking && self.take_free_pass()) {
            self.free();
            if self.line.status() != status {
                self.rescue();
            }
        } else {
            self.unlock_contended();
        }
    }

    /// Whether a thread more urgent than `priority` is queued.
    #[inline]
    pub(crate) fn is_wanted_before(&self, priority: usize) -> bool {
        match self.line.status() {
            Status::Empty => return false,
            Status::Arrivals => drop(self.line.sort()),
            Status::Sorted | Status::Waking => {}
        }
        self.line.most_urgent() < priority
    }

    pub(crate) fn queue_len(&self) -> usize {
        match self.line.status() {
            Status::Empty => 0,
            _ => self.line.sort().len(),
        }
    }

    /// Takes the lock if it is free and nobody has a better claim, or returns what `holder` was.
    #[inline]
    fn attempt(&self, priority: usize) -> Result<(), usize> {
        self.seize(priority)?;
        let is_entitled = match self.line.status() {
            Status::Empty => true,
            Status::Waking => priority <= self.line.most_urgent(),
            Status::Sorted | Status::Arrivals => false,
        };
        if is_entitled || self.keep_or_pass_on() {
            Ok(())
        } else {
            Err(self.holder.load(Relaxed))
        }
    }

    #[inline]
    fn seize(&self, priority: usize) -> Result<usize, usize> {
        // Acquire: pairs with the Release in `free`.
        self.holder
            .compare_exchange(FREE, held_at(priority), Acquire, Relaxed)
    }

    /// The caller holds the lock, and must look at the status afterwards.
    #[inline]
    fn free(&self) {
        // Release: pairs with the Acquire in `seize`.
        self.holder.store(FREE, Release);
        sys::light_fence();
    }

    /// A thread that has seized the lock past the line may keep it only if the line has emptied.
    #[cold]
    fn keep_or_pass_on(&self) -> bool {
        let line = self.line.sort();
        if line.len() == 0 {
            return true;
        }
        self.release(line, false);
        false
    }

    /// Passes on a stranded lock. If somebody else seizes it first, the duty is theirs.
    #[cold]
    fn rescue(&self) {
        while matches!(self.line.status(), Status::Sorted | Status::Arrivals)
            && self.seize(usize::MAX).is_ok()
        {
            self.pass_on(self.line.sort(), false);
        }
    }

    #[inline]
    fn take_free_pass(&self) -> bool {
        let Some(left) = self.free_passes.load(Relaxed).checked_sub(1) else {
            return false;
        };
        self.free_passes.store(left, Relaxed);
        true
    }

    #[cold]
    fn unlock_contended(&self) {
        let has_overtaken = self.line.status() == Status::Waking;
        self.pacing
            .end_turn(|| self.release(self.line.sort(), has_overtaken));
    }

    /// Gives up the lock, which the caller holds. Returns whether that was a hand-off.
    /// `has_overtaken` says that the caller has just run a section while the head was waking.
    fn release(&self, line: SortedLine<'_>, has_overtaken: bool) -> bool {
        let handed_off = self.pass_on(line, has_overtaken);
        if !handed_off {
            self.rescue();
        }
        handed_off
    }

    /// Hands the lock off and returns `true`, or frees it, after which it may be stranded.
    fn pass_on(&self, mut line: SortedLine<'_>, has_overtaken: bool) -> bool {
        if self.policy == Policy::Overtake
            && let Some(head) = line.head()
            && head.waiter.state() != State::Awake
            && let Some(free_passes) = head.patience.pass_over(sys::now(), has_overtaken)
        {
            // The head will come for the lock, and keep watch.
            let alarm = head.waiter.rouse();
            self.free_passes.store(free_passes, Relaxed);
            self.line.inbox.declare(Status::Waking);
            drop(line);
            self.free();
            drop(alarm);
            return false;
        }
        let Some(next) = line.pop() else {
            drop(line);
            self.free();
            return false;
        };
        self.holder.store(held_at(next.priority), Relaxed);
        if next.state() != State::Awake {
            self.pacing.expect_sleeper();
        }
        let alarm = next.grant();
        drop(line);
        drop(alarm);
        true
    }
}
