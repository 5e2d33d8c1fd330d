//! A module of parking_lot's `condvar`. Its locks are watched in `lock_api`.

use ::std::lockorder::{Event, Family, Limit, Lock, Sort};
use ::std::time::Instant;

use super::{Condvar, RawMutex, WaitTimeoutResult};

impl Condvar {
    pub(super) fn event(&self) -> Event<'_> {
        Event::of(&self.tag, || Sort::new("Condvar", Family::Condvar))
    }

    pub(super) fn watched_wait(
        &self,
        (lock, raw): (Lock, &RawMutex),
        deadline: Option<Instant>,
    ) -> WaitTimeoutResult {
        let limit = Limit::timed_if(deadline.is_some());
        (self.event()).wait_with(lock, limit, || self.wait_until_internal(raw, deadline))
    }
}
