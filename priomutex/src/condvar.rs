//! A condition variable that moves its waiters straight into the queue of their mutex.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{fmt, iter};

use crate::deadline::Deadline;
use crate::guard::MutexGuard;
use crate::queue::{Entry, Lazy, Queue};
use crate::raw::RawMutex;
use crate::spin::Spin;
use crate::sys::{AtomicBool, ShortLock, const_fn};
use crate::waiter::{Status, Waiter};

/// A condition variable that wakes its most urgent waiter first.
///
/// A thread waits at the priority of its guard. A notification queues it for the mutex at that
/// priority, so the order does not depend on which thread the scheduler happens to run first.
/// Waits ignore poison, and never end without a notification or a timeout.
///
/// Under [`Policy::HandOff`](crate::Policy::HandOff), a notifier that locks again therefore waits
/// for the thread that it woke, unless the notifier is more urgent and the mutex was free. A
/// producer that should run ahead of its consumers wants
/// [`Policy::Overtake`](crate::Policy::Overtake), under which notified equals come in any order.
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
    waiters: Lazy<ShortLock<Queue<MutexRef>>>,
    spin: Spin,
}

impl UnwindSafe for Condvar {}
impl RefUnwindSafe for Condvar {}

/// Tells whether a timed wait ended because its time ran out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(pub(crate) bool);

impl WaitTimeoutResult {
    /// Whether the time ran out.
    #[must_use]
    pub fn timed_out(&self) -> bool {
        self.0
    }
}

/// The mutex that a waiting thread borrows.
#[derive(PartialEq)]
struct MutexRef(NonNull<RawMutex>);

// SAFETY: the pointer stands for a shared reference, and `RawMutex` is `Sync`.
unsafe impl Send for MutexRef {}

impl Condvar {
    const_fn! {
        /// Makes a condition variable with no waiters.
        pub fn new() -> Self {
            Self { is_occupied: AtomicBool::new(false), waiters: Lazy::new(), spin: Spin::new() }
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
            Self::requeue(self.edit(Queue::pop).as_slice());
        }
    }

    /// Wakes every waiter. They get the lock in order of priority.
    #[inline]
    pub fn notify_all(&self) {
        if self.is_occupied.load(Relaxed) {
            Self::requeue(&self.edit(|queue| Vec::from_iter(iter::from_fn(|| queue.pop()))));
        }
    }

    /// Moves waiters that have been taken from our queue into those of their mutexes.
    fn requeue(notified: &[Entry<MutexRef>]) {
        for group in notified.chunk_by(|one, other| one.1 == other.1) {
            // SAFETY: a thread that has been taken from our queue waits, within its borrow of the
            // mutex, until it has the lock.
            unsafe { RawMutex::requeue(group[0].1.0.as_ptr(), group) };
        }
    }

    /// Returns whether a notification came. Nothing here unwinds, so the guard cannot be dropped
    /// while the lock is released.
    fn wait_until<T: ?Sized>(&self, guard: &mut MutexGuard<'_, T>, deadline: Deadline) -> bool {
        let (raw, priority) = MutexGuard::parts(guard);
        // Not yet `Running`: the thread that our unlock wakes may take our processor.
        let waiter = Waiter::thread(priority, 1, Status::Parked);
        self.edit(|queue| queue.push(Arc::clone(&waiter), MutexRef(NonNull::from(raw))));
        // SAFETY: the guard holds the lock, and is not used until we have it back.
        unsafe { raw.unlock() };

        waiter.change(Status::Parked, Status::Running);
        (self.spin).until(deadline, || waiter.status() != Status::Running);
        // A waiter that is no longer in our queue has been notified, however late.
        if waiter.park(deadline) == Status::Parked && self.edit(|queue| queue.remove(&waiter)) {
            raw.lock(priority, || Deadline::Never);
            return false;
        }
        raw.permit.wait(&waiter, false, Deadline::Never);
        raw.note(priority);
        true
    }

    fn edit<R>(&self, change: impl FnOnce(&mut Queue<MutexRef>) -> R) -> R {
        let mut queue = self.waiters.get().lock();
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
