//! The checked condition variable.

use std::fmt;
use std::sync::{self, LockResult, WaitTimeoutResult};
use std::time::{Duration, Instant};

use crate::MutexGuard;
use crate::hold::{Guard, map};

/// A [`std::sync::Condvar`] for a checked [`Mutex`](crate::Mutex).
///
/// A wait unlocks the mutex and takes it again under whatever else the thread holds, so those locks
/// come before the mutex. That is so for a timed wait too, which also cannot return without it.
///
/// Every wait returns an error, which holds the guard, if the mutex is poisoned. It panics on an
/// inversion under `LOCKORDER=panic`.
#[derive(Default)]
pub struct Condvar(sync::Condvar);

impl Condvar {
    /// Creates a condition variable.
    pub const fn new() -> Self {
        Self(sync::Condvar::new())
    }

    /// Unlocks the mutex, waits to be notified, and locks it again. It may also wake for no reason.
    #[track_caller]
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let Guard { hold, inner } = guard.0;
        let result = hold.wait(|| self.0.wait(inner));
        map(hold.attach(result), MutexGuard)
    }

    /// Waits for as long as `condition` holds.
    #[track_caller]
    pub fn wait_while<'a, T, F>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: F,
    ) -> LockResult<MutexGuard<'a, T>>
    where
        F: FnMut(&mut T) -> bool,
    {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    /// Like [`wait`](Self::wait), but stops waiting to be notified after `timeout`.
    #[track_caller]
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let Guard { hold, inner } = guard.0;
        let result = hold.wait(|| self.0.wait_timeout(inner, timeout));
        map(result, |(inner, outcome)| {
            (MutexGuard(Guard { hold, inner }), outcome)
        })
    }

    /// Waits for as long as `condition` holds, up to `timeout`.
    #[track_caller]
    pub fn wait_timeout_while<'a, T, F>(
        &self,
        mut guard: MutexGuard<'a, T>,
        timeout: Duration,
        mut condition: F,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)>
    where
        F: FnMut(&mut T) -> bool,
    {
        let start = Instant::now();
        let mut timed_out = None;
        while condition(&mut guard) {
            let remaining = timeout.saturating_sub(start.elapsed());
            if let (Some(outcome), Duration::ZERO) = (timed_out, remaining) {
                return Ok((guard, outcome));
            }
            let outcome;
            (guard, outcome) = self.wait_timeout(guard, remaining)?;
            timed_out = outcome.timed_out().then_some(outcome);
        }
        // Only `std` can make the result that says "in time". This call never waits.
        let Guard { hold, inner } = guard.0;
        let result = self.0.wait_timeout_while(inner, timeout, |_| false);
        map(result, |(inner, outcome)| {
            (MutexGuard(Guard { hold, inner }), outcome)
        })
    }

    /// Wakes one waiting thread, if there is one.
    #[inline]
    pub fn notify_one(&self) {
        self.0.notify_one();
    }

    /// Wakes every waiting thread.
    #[inline]
    pub fn notify_all(&self) {
        self.0.notify_all();
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
