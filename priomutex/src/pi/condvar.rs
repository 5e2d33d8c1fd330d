//! A condition variable whose waiters the kernel moves straight into the queue of their `PiMutex`.
//!
//! A waiter reads a count of notifications while it holds the mutex, and sleeps only if the count
//! is still the same, so it misses none. There is no inner lock, which could itself cause an
//! inversion. The mutex and the system calls order everything, so every access here is `Relaxed`.

use std::sync::atomic::Ordering::Relaxed;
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
    /// The notifications begun, and the futex that waiters sleep on. It wraps around.
    notifications: AtomicU32,
    /// The notifications that have ended, and can move no waiter any more.
    finished: AtomicU32,
    /// The futex of the waiters' mutex, or null if nobody waits. Only the kernel follows it.
    target: AtomicPtr<AtomicU32>,
    /// The waits under way.
    waiters: AtomicU32,
}

impl PiCondvar {
    const_fn! {
        /// Makes a condition variable with no waiters.
        pub fn new() -> Self {
            Self {
                notifications: AtomicU32::new(0),
                finished: AtomicU32::new(0),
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
    /// lock back. A wait that reports a timeout has used up no notification. So if one was
    /// sent meanwhile, even to another waiter, no timeout is reported.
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
        let wait = Wait::begin(self, &mutex.raw);
        let seen = self.notifications.load(Relaxed);
        let was_quiet = self.finished.load(Relaxed) == seen;
        // No guard exists from here until the lock is ours again, so a panic unlocks nothing.
        drop(guard);

        let result = futex::wait(
            &self.notifications,
            seen,
            &mutex.raw.word,
            deadline.remaining(),
        );
        // The time can also run out after a notification, in the queue of the mutex. That
        // notification may have begun before this wait did.
        let is_quiet = was_quiet && self.notifications.load(Relaxed) == seen;
        let timed_out = is_quiet && matches!(result, Err(Error::TimedOut));
        let guard = if result.is_ok() {
            assert!(mutex.raw.claim(futex::current()), "{HOLDER_ENDED}");
            // SAFETY: the kernel gave this thread the word, and `claim` has made that the lock.
            unsafe { mutex.guard() }
        } else {
            mutex.lock()
        };

        drop(wait);
        if let Err(error @ (Error::Mismatch(_) | Error::Refused(_))) = result {
            error.raise("FUTEX_WAIT_REQUEUE_PI");
        }
        (guard, WaitTimeoutResult(timed_out))
    }

    /// Wakes one waiter, and up to `more` others.
    #[inline]
    fn notify(&self, more: i32) {
        // The user's mutex orders this after the `Wait::begin` of any waiter that must be woken.
        let target = self.target.load(Relaxed);
        if !target.is_null() {
            self.requeue(target, more);
        }
    }

    fn requeue(&self, target: *const AtomicU32, more: i32) {
        let mut count = self.notifications.fetch_add(1, Relaxed).wrapping_add(1);
        let result = loop {
            match futex::requeue(&self.notifications, count, target, more) {
                Err(Error::Again | Error::Deadlock) => {}
                result => break result,
            }
            // Nearly always, another notifier changed the count. Anything else takes time to pass.
            let latest = self.notifications.load(Relaxed);
            if latest == count {
                futex::pause(Duration::MAX);
            }
            count = latest;
        };
        self.finished.fetch_add(1, Relaxed);
        match result {
            // A mismatch means that the mutex is gone, or that the sleepers now have another.
            // Either way, every wait that we came for has returned.
            Ok(()) | Err(Error::Mismatch(_)) => {}
            Err(Error::NoOwner) => panic!("{HOLDER_ENDED}"),
            Err(error) => error.raise("FUTEX_CMP_REQUEUE_PI"),
        }
    }
}

/// A wait under way, which ties the condvar to its mutex.
///
/// It begins and ends with that mutex held, so none can begin while the last unties the condvar. The
/// exception is a wait that panics because the mutex cannot be had any more.
struct Wait<'a>(&'a PiCondvar);

impl<'a> Wait<'a> {
    fn begin(condvar: &'a PiCondvar, mutex: &RawPiMutex) -> Self {
        let ours = ptr::from_ref(&mutex.word).cast_mut();
        let tied = (condvar.target).compare_exchange(ptr::null_mut(), ours, Relaxed, Relaxed);
        assert!(
            tied.is_ok() || tied == Err(ours),
            "a PiCondvar cannot be used with two mutexes at once"
        );
        condvar.waiters.fetch_add(1, Relaxed);
        Self(condvar)
    }
}

impl Drop for Wait<'_> {
    fn drop(&mut self) {
        if self.0.waiters.fetch_sub(1, Relaxed) == 1 {
            self.0.target.store(ptr::null_mut(), Relaxed);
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
