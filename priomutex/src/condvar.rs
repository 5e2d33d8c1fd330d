//! A condition variable that moves its waiters straight into the line of their mutex.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::deadline::Deadline;
use crate::guard::MutexGuard;
use crate::queue::{Queue, Withdraw};
use crate::raw::RawMutex;
use crate::sys::{AtomicBool, ShortLock, const_fn};
use crate::waiter::{Alarm, State, Waiter};

/// A condition variable that wakes its most urgent waiter first.
///
/// A thread waits at the priority of its guard. A notification queues it for the mutex at that
/// priority, so the order does not depend on which thread the scheduler happens to run first.
/// Waits ignore poison, and never end without a notification or a timeout.
///
/// Under [`Policy::HandOff`](crate::Policy::HandOff), a notifier that locks again therefore waits
/// for the thread that it woke. A producer that should run ahead of its consumers wants
/// [`Policy::Overtake`](crate::Policy::Overtake).
///
/// ```
/// use priomutex::{Condvar, InlineMutex};
///
/// let (jobs, posted) = (InlineMutex::new(Vec::new()), Condvar::new());
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         let mut jobs = posted.wait_while(jobs.lock(0), |jobs| jobs.is_empty());
///         assert_eq!(jobs.pop(), Some("calibrate"));
///     });
///     jobs.lock(5).push("calibrate");
///     posted.notify_one();
/// });
/// ```
pub struct Condvar {
    /// Lets a notification that nobody waits for skip the lock. The user's mutex orders it.
    is_occupied: AtomicBool,
    sleepers: ShortLock<Queue<Sleeper>>,
}

impl UnwindSafe for Condvar {}
impl RefUnwindSafe for Condvar {}

/// Tells whether a timed wait ended because its time ran out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the time ran out.
    #[must_use]
    pub fn timed_out(&self) -> bool {
        self.0
    }
}

struct Sleeper {
    waiter: Arc<Waiter>,
    /// The mutex that the waiting thread borrows. Dangles once it has withdrawn.
    mutex: NonNull<RawMutex>,
}

// SAFETY: the pointer stands for a shared reference, and `RawMutex` is `Sync`.
unsafe impl Send for Sleeper {}

impl Withdraw for Sleeper {
    fn has_withdrawn(&self) -> bool {
        self.waiter.has_withdrawn()
    }
}

impl Condvar {
    const_fn! {
        /// Makes a condition variable with no waiters.
        pub fn new() -> Self {
            Self { is_occupied: AtomicBool::new(false), sleepers: ShortLock::new(Queue::new()) }
        }
    }

    /// Releases the lock, waits for a notification, and takes the lock back.
    pub fn wait<'a, T: ?Sized>(&self, mut guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
        self.wait_until(&mut guard, Deadline::Never);
        guard
    }

    /// Waits for as long as `condition` is true.
    pub fn wait_while<'a, T: ?Sized, F>(
        &self,
        guard: MutexGuard<'a, T>,
        condition: F,
    ) -> MutexGuard<'a, T>
    where
        F: FnMut(&mut T) -> bool,
    {
        self.wait_timeout_while(guard, Duration::MAX, condition).0
    }

    /// Waits for a notification for at most `timeout`, and then for as long as it takes to get the
    /// lock back. A wait that reports a timeout has used up no notification.
    pub fn wait_timeout<'a, T: ?Sized>(
        &self,
        mut guard: MutexGuard<'a, T>,
        timeout: Duration,
    ) -> (MutexGuard<'a, T>, WaitTimeoutResult) {
        let notified = self.wait_until(&mut guard, Deadline::after(timeout));
        (guard, WaitTimeoutResult(!notified))
    }

    /// Waits for as long as `condition` is true, but at most for `timeout`. Reports a timeout only
    /// if the condition is still true.
    pub fn wait_timeout_while<'a, T: ?Sized, F>(
        &self,
        mut guard: MutexGuard<'a, T>,
        timeout: Duration,
        mut condition: F,
    ) -> (MutexGuard<'a, T>, WaitTimeoutResult)
    where
        F: FnMut(&mut T) -> bool,
    {
        let deadline = Deadline::after(timeout);
        while condition(&mut guard) {
            if deadline.has_passed() {
                return (guard, WaitTimeoutResult(true));
            }
            self.wait_until(&mut guard, deadline);
        }
        (guard, WaitTimeoutResult(false))
    }

    /// Wakes the most urgent waiter, or among equals the one that has waited longest.
    #[inline]
    pub fn notify_one(&self) {
        if self.is_occupied.load(Relaxed) {
            drop(self.edit(Self::transfer_head));
        }
    }

    /// Wakes every waiter. They get the lock in order of priority.
    #[inline]
    pub fn notify_all(&self) {
        if self.is_occupied.load(Relaxed) {
            let alarms: Vec<Alarm> = self.edit(|queue| {
                (0..queue.len())
                    .filter_map(|_| Self::transfer_head(queue))
                    .collect()
            });
            drop(alarms);
        }
    }

    /// Returns whether a notification came. Nothing here panics, so the guard cannot be dropped
    /// while the lock is released.
    fn wait_until<T: ?Sized>(&self, guard: &mut MutexGuard<'_, T>, deadline: Deadline) -> bool {
        let (raw, priority) = MutexGuard::parts(guard);
        let waiter = Waiter::new(priority, State::Listening);
        let sleeper = Sleeper {
            waiter: Arc::clone(&waiter),
            mutex: NonNull::from(raw),
        };
        self.edit(|queue| queue.push(priority, sleeper));
        // SAFETY: the guard holds the lock, and is not used until we have it back.
        unsafe { raw.unlock() };

        while waiter.state() == State::Listening && !deadline.has_passed() {
            waiter.sleep(State::Listening, deadline.remaining());
        }
        // The lock settles a race with a timeout, and waits for the notifier to finish its push.
        let notified = self.edit(|queue| {
            let notified = waiter.state() != State::Listening;
            if !notified {
                waiter.withdraw();
                queue.note_withdrawal();
            }
            notified
        });
        if notified {
            raw.await_admitted(&waiter);
        } else {
            raw.lock(priority);
        }
        notified
    }

    /// Queues the first sleeper, if there is one, for its mutex.
    fn transfer_head(queue: &mut Queue<Sleeper>) -> Option<Alarm> {
        let Sleeper { waiter, mutex } = queue.pop()?;
        // SAFETY: the sleeper has not withdrawn, so it borrows the mutex until it has taken the
        // lock of this queue, which we hold. It is popped, and therefore admitted, only once.
        unsafe { mutex.as_ref().admit(&waiter) }
    }

    fn edit<R>(&self, change: impl FnOnce(&mut Queue<Sleeper>) -> R) -> R {
        let mut queue = self.sleepers.lock();
        let result = change(&mut queue);
        self.is_occupied.store(queue.len() > 0, Relaxed);
        result
    }
}

impl Default for Condvar {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condvar").finish_non_exhaustive()
    }
}
