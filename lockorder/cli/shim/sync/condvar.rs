use std::fmt;
use std::sync::{self as real, LockResult, WaitTimeoutResult};
use std::time::{Duration, Instant};

use super::mutex::MutexGuard;
use super::wrap;
use crate::lockorder::{Event, Family, Limit, Sort, Tag};

pub struct Condvar {
    tag: Tag,
    real: real::Condvar,
}

impl Condvar {
    #[must_use]
    #[track_caller]
    pub const fn new() -> Condvar {
        Condvar {
            tag: Tag::plain(),
            real: real::Condvar::new(),
        }
    }

    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let MutexGuard { hold, real } = guard;
        let wait = || self.real.wait(real);
        let result = self.event().wait_with(hold.0, Limit::Forever, wait);
        wrap::map(result, |real| MutexGuard { hold, real })
    }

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

    #[deprecated = "replaced by `std::sync::Condvar::wait_timeout`"]
    pub fn wait_timeout_ms<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        milliseconds: u32,
    ) -> LockResult<(MutexGuard<'a, T>, bool)> {
        let result = self.wait_timeout(guard, Duration::from_millis(milliseconds.into()));
        wrap::map(result, |(guard, outcome)| (guard, !outcome.timed_out()))
    }

    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        limit: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let MutexGuard { hold, real } = guard;
        let wait = || self.real.wait_timeout(real, limit);
        let result = self.event().wait_with(hold.0, Limit::Timed, wait);
        wrap::map(result, |(real, outcome)| {
            (MutexGuard { hold, real }, outcome)
        })
    }

    pub fn wait_timeout_while<'a, T, F>(
        &self,
        mut guard: MutexGuard<'a, T>,
        limit: Duration,
        mut condition: F,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)>
    where
        F: FnMut(&mut T) -> bool,
    {
        let start = Instant::now();
        while condition(&mut guard) {
            match limit.checked_sub(start.elapsed()) {
                Some(left) => guard = self.wait_timeout(guard, left)?.0,
                None => return Ok((guard, outcome(true))),
            }
        }
        Ok((guard, outcome(false)))
    }

    pub fn notify_one(&self) {
        self.event().signal();
        self.real.notify_one();
    }

    pub fn notify_all(&self) {
        self.event().signal();
        self.real.notify_all();
    }

    fn event(&self) -> Event<'_> {
        Event::of(&self.tag, || Sort::new("Condvar", Family::Condvar))
    }
}

/// Only a real condvar can make a `WaitTimeoutResult`.
fn outcome(timed_out: bool) -> WaitTimeoutResult {
    let (mutex, condvar) = (real::Mutex::new(()), real::Condvar::new());
    let guard = mutex.lock().expect("it is new");
    let result = condvar.wait_timeout_while(guard, Duration::ZERO, |()| timed_out);
    result.expect("it is new").1
}

impl Default for Condvar {
    #[track_caller]
    fn default() -> Condvar {
        Condvar::new()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.real.fmt(f)
    }
}
