//! A condition variable whose waiters the kernel moves straight into the queue of their `PiMutex`.
//!
//! A waiter reads a count of notifications while it holds the mutex, and sleeps only if the count
//! is still the same, so it misses none. There is no inner lock, which could itself cause an
//! inversion.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;
use std::{fmt, ptr};

use super::mutex::PiMutexGuard;
use super::raw::{HOLDER_ENDED, RawPiMutex};
use crate::condvar::WaitTimeoutResult;
use crate::deadline::Deadline;
use crate::sys::futex_types::Error;
use crate::sys::{AtomicPtr, AtomicU32, const_fn, futex};

/// A condition variable for a [`PiMutex`](crate::PiMutex), which wakes the waiter with the highest
/// scheduler priority first.
///
/// From the moment that it is notified, a waiter lends its priority to the holder of the mutex. A
/// wait may end without a notification, so check the condition in a loop, or use
/// [`wait_while`](Self::wait_while).
///
/// # Panics
///
/// A wait panics if another is still under way with a different mutex. A wait or a notification may
/// panic if the holder of the mutex has ended without dropping its guard.
///
/// ```
/// use priomutex::{PiCondvar, PiMutex};
///
/// let (sample, taken) = (PiMutex::new(None), PiCondvar::new());
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         let sample = taken.wait_while(sample.lock(), |sample| sample.is_none());
///         assert_eq!(*sample, Some(7));
///     });
///     *sample.lock() = Some(7);
///     taken.notify_one();
/// });
/// ```
pub struct PiCondvar {
    /// The futex that waiters sleep on. It wraps around.
    notifications: AtomicU32,
    /// The futex of the waiters' mutex, or null if nobody waits. Only the kernel follows it.
    target: AtomicPtr<AtomicU32>,
    /// The waits under way. The waiters' mutex guards it.
    waiters: AtomicU32,
}

impl PiCondvar {
    const_fn! {
        /// Makes a condition variable with no waiters.
        pub fn new() -> Self {
            Self {
                notifications: AtomicU32::new(0),
                target: AtomicPtr::new(ptr::null_mut()),
                waiters: AtomicU32::new(0),
            }
        }
    }

    /// Releases the lock, waits for a notification, and takes the lock back.
    pub fn wait<'a, T: ?Sized>(&self, guard: PiMutexGuard<'a, T>) -> PiMutexGuard<'a, T> {
        self.wait_until(guard, Deadline::Never).0
    }

    /// Waits for as long as `condition` is true.
    pub fn wait_while<'a, T: ?Sized>(
        &self,
        guard: PiMutexGuard<'a, T>,
        condition: impl FnMut(&mut T) -> bool,
    ) -> PiMutexGuard<'a, T> {
        self.wait_timeout_while(guard, Duration::MAX, condition).0
    }

    /// Waits for a notification for at most `timeout`, and then for as long as it takes to get the
    /// lock back. A wait that reports a timeout has used up no notification.
    pub fn wait_timeout<'a, T: ?Sized>(
        &self,
        guard: PiMutexGuard<'a, T>,
        timeout: Duration,
    ) -> (PiMutexGuard<'a, T>, WaitTimeoutResult) {
        self.wait_until(guard, Deadline::after(timeout))
    }

    /// Waits for as long as `condition` is true, but at most for `timeout`. Reports a timeout only
    /// if the condition is still true.
    pub fn wait_timeout_while<'a, T: ?Sized>(
        &self,
        mut guard: PiMutexGuard<'a, T>,
        timeout: Duration,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> (PiMutexGuard<'a, T>, WaitTimeoutResult) {
        let deadline = Deadline::after(timeout);
        while condition(&mut guard) {
            if deadline.has_passed() {
                return (guard, WaitTimeoutResult(true));
            }
            guard = self.wait_until(guard, deadline).0;
        }
        (guard, WaitTimeoutResult(false))
    }

    /// Wakes the most urgent waiter. The caller need not hold the mutex.
    #[inline]
    pub fn notify_one(&self) {
        self.notify(0);
    }

    /// Wakes every waiter. They get the lock in order of priority.
    #[inline]
    pub fn notify_all(&self) {
        self.notify(i32::MAX);
    }

    fn wait_until<'a, T: ?Sized>(
        &self,
        guard: PiMutexGuard<'a, T>,
        deadline: Deadline,
    ) -> (PiMutexGuard<'a, T>, WaitTimeoutResult) {
        let mutex = guard.mutex;
        self.enter(&mutex.raw);
        let seen = self.notifications.load(Relaxed);
        // No guard exists from here until the lock is ours again, so a panic unlocks nothing.
        drop(guard);

        let result = futex::wait(
            &self.notifications,
            seen,
            &mutex.raw.word,
            deadline.remaining(),
        );
        // The time can also run out after a notification, in the queue of the mutex.
        let timed_out =
            matches!(result, Err(Error::TimedOut)) && self.notifications.load(Relaxed) == seen;
        let guard = if result.is_ok() {
            assert!(mutex.raw.claim(futex::current()), "{HOLDER_ENDED}");
            // SAFETY: the kernel gave this thread the word, and `claim` has made that the lock.
            unsafe { mutex.guard() }
        } else {
            mutex.lock()
        };

        self.leave();
        if let Err(error @ (Error::Mismatch(_) | Error::Refused(_))) = result {
            error.raise("FUTEX_WAIT_REQUEUE_PI");
        }
        (guard, WaitTimeoutResult(timed_out))
    }

    /// The caller holds `mutex`.
    fn enter(&self, mutex: &RawPiMutex) {
        let ours = ptr::from_ref(&mutex.word).cast_mut();
        // Acquire: pairs with the Release in `leave`, when `waiters` passes from one mutex to another.
        let bound = self
            .target
            .compare_exchange(ptr::null_mut(), ours, Acquire, Relaxed);
        assert!(
            bound.is_ok() || bound == Err(ours),
            "a PiCondvar cannot be used with two mutexes at once"
        );
        self.waiters.store(self.waiters.load(Relaxed) + 1, Relaxed);
    }

    /// The caller holds the mutex that it entered with.
    fn leave(&self) {
        let waiters = self.waiters.load(Relaxed) - 1;
        self.waiters.store(waiters, Relaxed);
        if waiters == 0 {
            // Release: pairs with the Acquire in `enter`.
            self.target.store(ptr::null_mut(), Release);
        }
    }

    /// Wakes one waiter, and up to `more` others.
    #[inline]
    fn notify(&self, more: i32) {
        // The user's mutex orders this after the `enter` of any waiter that must be woken.
        let target = self.target.load(Relaxed);
        if !target.is_null() {
            self.requeue(target, more);
        }
    }

    fn requeue(&self, target: *const AtomicU32, more: i32) {
        let mut count = self.notifications.fetch_add(1, Relaxed).wrapping_add(1);
        loop {
            match futex::requeue(&self.notifications, count, target, more) {
                // A mismatch means that the mutex is gone, or that the sleepers now have another.
                // Either way, every wait that we came for has returned.
                Ok(()) | Err(Error::Mismatch(_)) => return,
                Err(Error::NoOwner) => panic!("{HOLDER_ENDED}"),
                Err(Error::Again | Error::Deadlock) => {}
                Err(error) => error.raise("FUTEX_CMP_REQUEUE_PI"),
            }
            // Nearly always, another notifier changed the count. Anything else takes time to pass.
            let latest = self.notifications.load(Relaxed);
            if latest == count {
                futex::pause(Duration::MAX);
            }
            count = latest;
        }
    }
}

impl Default for PiCondvar {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for PiCondvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PiCondvar").finish_non_exhaustive()
    }
}
