//! A module of lock_api 0.5, whose raw locks give out guards of their own.

use ::core::cell::Cell;
use ::core::convert::{identity as as_attempt, identity as as_option};
use ::std::lockorder::{Event, Limit};

type MutexMarker<R> = <R as RawMutex>::Guard;
type RwLockMarker<R> = <R as RawRwLock>::ExclusiveGuard;

macro_rules! guard_types {
    ($($guard:ident),*) => { $(type $guard = R::$guard;)* };
}

macro_rules! guard {
    ($guard:ident) => { Self::$guard };
}

/// What a try returns: one for a guard, or one to upgrade.
macro_rules! attempt {
    ($guard:ident) => { Option<Self::$guard> };
    () => { Result<Self::ExclusiveGuard, Self::UpgradableGuard> };
}

macro_rules! holding {
    ($name:ident($guard:ident $(, $limit:ident: $type:ident)?) -> $result:ty,
        |$lock:ident, $forward:ident| $body:block) => {
        #[inline]
        unsafe fn $name(&self, guard: Self::$guard $(, $limit: Self::$type)?) -> $result {
            // SAFETY: our caller holds this lock with `guard`, which is `raw`'s own.
            let ($lock, $forward) = (self, || unsafe { self.raw.$name(guard $(, $limit)?) });
            $body
        }
    };
}

macro_rules! upgrade {
    () => {
        unsafe fn upgrade(&self, guard: Self::UpgradableGuard) -> Self::ExclusiveGuard {
            let held = Cell::new(Some(guard));
            let guard = || held.take().expect("a failed try gives it back");
            // SAFETY: our caller holds `raw` with `guard`, which is put back unless that hold ends.
            let attempt = || unsafe { self.raw.try_upgrade(guard()) };
            let attempt = || attempt().map_err(|guard| held.set(Some(guard))).ok();
            // SAFETY: the same.
            (self.rwlock()).take(Upgrade, attempt, || unsafe { self.raw.upgrade(guard()) })
        }
    };
}

fn is_upgraded<G, U>(outcome: &Result<G, U>) -> bool {
    outcome.is_ok()
}

include!("lock_api.rs");

type Guard<C> = <<C as RawCondvar>::RawMutex as RawMutex>::Guard;

impl<C: RawCondvar> Watched<C> {
    #[track_caller]
    pub const fn condvar(raw: C) -> Self {
        let tag = Tag::plain();
        Self { raw, tag }
    }

    pub fn notify_one(&self) -> bool {
        self.event().signal();
        self.raw.notify_one()
    }

    pub fn notify_all(&self) -> usize {
        self.event().signal();
        self.raw.notify_all()
    }

    pub unsafe fn wait(&self, (lock, raw): (Lock, &C::RawMutex), guard: &mut Guard<C>) {
        // SAFETY: our caller holds `raw` with `guard`.
        let wait = || unsafe { self.raw.wait(raw, guard) };
        self.event().wait_with(lock, Limit::Forever, wait)
    }

    fn event(&self) -> Event<'_> {
        Event::of(&self.tag, || Sort::new("Condvar", Family::Condvar))
    }
}

impl<R: RawMutexTimed, C: RawCondvarTimed<RawMutex = R>> Watched<C> {
    pub unsafe fn wait_for(
        &self,
        (lock, raw): (Lock, &R),
        guard: &mut R::Guard,
        limit: &R::Duration,
    ) -> bool {
        // SAFETY: our caller holds `raw` with `guard`.
        let wait = || unsafe { self.raw.wait_for(raw, guard, limit) };
        self.event().wait_with(lock, Limit::Timed, wait)
    }

    pub unsafe fn wait_until(
        &self,
        (lock, raw): (Lock, &R),
        guard: &mut R::Guard,
        limit: &R::Instant,
    ) -> bool {
        // SAFETY: our caller holds `raw` with `guard`.
        let wait = || unsafe { self.raw.wait_until(raw, guard, limit) };
        self.event().wait_with(lock, Limit::Timed, wait)
    }
}
