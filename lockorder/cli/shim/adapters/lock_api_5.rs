//! A module of lock_api 0.5, whose raw locks give out guards of their own.
//!
//! Each `unsafe` method passes its caller's promise on to the raw lock.

use ::core::cell::Cell;
use ::std::lockorder::{Event, Limit};

include!("lock_api.rs");

type MutexMarker<R> = <R as RawMutex>::Guard;
type RwLockMarker<R> = <R as RawRwLock>::ExclusiveGuard;

impl<R: RawRwLock> Watched<R> {
    fn upgraded<G, U>(&self, outcome: Result<G, U>) -> Result<G, U> {
        self.rwlock().tried(Upgrade, outcome.as_ref().ok());
        outcome
    }
}

unsafe impl<R: RawMutex> RawMutex for Watched<R> {
    const INIT: Self = Self::new::<()>(R::INIT);
    type Guard = R::Guard;

    #[inline]
    fn lock(&self) -> Self::Guard {
        (self.mutex()).take(Exclusive, || self.raw.try_lock(), || self.raw.lock())
    }

    fn try_lock(&self) -> Option<Self::Guard> {
        (self.mutex()).tried(Exclusive, self.raw.try_lock())
    }

    #[inline]
    unsafe fn unlock(&self, guard: Self::Guard) {
        self.mutex().release();
        unsafe { self.raw.unlock(guard) }
    }

    fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }
}

unsafe impl<R: RawMutexFair> RawMutexFair for Watched<R> {
    #[inline]
    unsafe fn unlock_fair(&self, guard: Self::Guard) {
        self.mutex().release();
        unsafe { self.raw.unlock_fair(guard) }
    }
}

unsafe impl<R: RawMutexTimed> RawMutexTimed for Watched<R> {
    type Duration = R::Duration;
    type Instant = R::Instant;

    fn try_lock_for(&self, limit: R::Duration) -> Option<Self::Guard> {
        let wait = || self.raw.try_lock_for(limit);
        self.mutex().take_in_time(Exclusive, wait)
    }

    fn try_lock_until(&self, limit: R::Instant) -> Option<Self::Guard> {
        let wait = || self.raw.try_lock_until(limit);
        self.mutex().take_in_time(Exclusive, wait)
    }
}

unsafe impl<R: RawRwLock> RawRwLock for Watched<R> {
    const INIT: Self = Self::new::<()>(R::INIT);
    type SharedGuard = R::SharedGuard;
    type ExclusiveGuard = R::ExclusiveGuard;

    #[inline]
    fn lock_shared(&self) -> Self::SharedGuard {
        (self.rwlock()).take(
            Read,
            || self.raw.try_lock_shared(),
            || self.raw.lock_shared(),
        )
    }

    fn try_lock_shared(&self) -> Option<Self::SharedGuard> {
        (self.rwlock()).tried(Read, self.raw.try_lock_shared())
    }

    #[inline]
    unsafe fn unlock_shared(&self, guard: Self::SharedGuard) {
        self.rwlock().release_as(Read);
        unsafe { self.raw.unlock_shared(guard) }
    }

    #[inline]
    fn lock_exclusive(&self) -> Self::ExclusiveGuard {
        (self.rwlock()).take(
            Exclusive,
            || self.raw.try_lock_exclusive(),
            || self.raw.lock_exclusive(),
        )
    }

    fn try_lock_exclusive(&self) -> Option<Self::ExclusiveGuard> {
        (self.rwlock()).tried(Exclusive, self.raw.try_lock_exclusive())
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, guard: Self::ExclusiveGuard) {
        self.rwlock().release();
        unsafe { self.raw.unlock_exclusive(guard) }
    }

    fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }

    fn is_locked_exclusive(&self) -> bool {
        self.raw.is_locked_exclusive()
    }
}

unsafe impl<R: RawRwLockFair> RawRwLockFair for Watched<R> {
    #[inline]
    unsafe fn unlock_shared_fair(&self, guard: Self::SharedGuard) {
        self.rwlock().release_as(Read);
        unsafe { self.raw.unlock_shared_fair(guard) }
    }

    #[inline]
    unsafe fn unlock_exclusive_fair(&self, guard: Self::ExclusiveGuard) {
        self.rwlock().release();
        unsafe { self.raw.unlock_exclusive_fair(guard) }
    }
}

unsafe impl<R: RawRwLockDowngrade> RawRwLockDowngrade for Watched<R> {
    unsafe fn downgrade(&self, guard: Self::ExclusiveGuard) -> Self::SharedGuard {
        self.rwlock().downgrade(Exclusive, Read);
        unsafe { self.raw.downgrade(guard) }
    }
}

unsafe impl<R: RawRwLockTimed> RawRwLockTimed for Watched<R> {
    type Duration = R::Duration;
    type Instant = R::Instant;

    fn try_lock_shared_for(&self, limit: R::Duration) -> Option<Self::SharedGuard> {
        let wait = || self.raw.try_lock_shared_for(limit);
        self.rwlock().take_in_time(Read, wait)
    }

    fn try_lock_shared_until(&self, limit: R::Instant) -> Option<Self::SharedGuard> {
        let wait = || self.raw.try_lock_shared_until(limit);
        self.rwlock().take_in_time(Read, wait)
    }

    fn try_lock_exclusive_for(&self, limit: R::Duration) -> Option<Self::ExclusiveGuard> {
        let wait = || self.raw.try_lock_exclusive_for(limit);
        self.rwlock().take_in_time(Exclusive, wait)
    }

    fn try_lock_exclusive_until(&self, limit: R::Instant) -> Option<Self::ExclusiveGuard> {
        let wait = || self.raw.try_lock_exclusive_until(limit);
        self.rwlock().take_in_time(Exclusive, wait)
    }
}

unsafe impl<R: RawRwLockUpgrade> RawRwLockUpgrade for Watched<R> {
    type UpgradableGuard = R::UpgradableGuard;

    #[inline]
    fn lock_upgradable(&self) -> Self::UpgradableGuard {
        (self.rwlock()).take(
            UpgradableRead,
            || self.raw.try_lock_upgradable(),
            || self.raw.lock_upgradable(),
        )
    }

    fn try_lock_upgradable(&self) -> Option<Self::UpgradableGuard> {
        (self.rwlock()).tried(UpgradableRead, self.raw.try_lock_upgradable())
    }

    #[inline]
    unsafe fn unlock_upgradable(&self, guard: Self::UpgradableGuard) {
        self.rwlock().release_as(UpgradableRead);
        unsafe { self.raw.unlock_upgradable(guard) }
    }

    unsafe fn upgrade(&self, guard: Self::UpgradableGuard) -> Self::ExclusiveGuard {
        let held = Cell::new(Some(guard));
        let guard = || held.take().expect("a failed try gives it back");
        let attempt = || {
            unsafe { self.raw.try_upgrade(guard()) }
                .map_err(|guard| held.set(Some(guard)))
                .ok()
        };
        (self.rwlock()).take(Upgrade, attempt, || unsafe { self.raw.upgrade(guard()) })
    }

    unsafe fn try_upgrade(
        &self,
        guard: Self::UpgradableGuard,
    ) -> Result<Self::ExclusiveGuard, Self::UpgradableGuard> {
        self.upgraded(unsafe { self.raw.try_upgrade(guard) })
    }
}

unsafe impl<R: RawRwLockUpgradeFair> RawRwLockUpgradeFair for Watched<R> {
    #[inline]
    unsafe fn unlock_upgradable_fair(&self, guard: Self::UpgradableGuard) {
        self.rwlock().release_as(UpgradableRead);
        unsafe { self.raw.unlock_upgradable_fair(guard) }
    }
}

unsafe impl<R: RawRwLockUpgradeDowngrade> RawRwLockUpgradeDowngrade for Watched<R> {
    unsafe fn downgrade_upgradable(&self, guard: Self::UpgradableGuard) -> Self::SharedGuard {
        self.rwlock().downgrade(UpgradableRead, Read);
        unsafe { self.raw.downgrade_upgradable(guard) }
    }

    unsafe fn downgrade_to_upgradable(&self, guard: Self::ExclusiveGuard) -> Self::UpgradableGuard {
        self.rwlock().downgrade(Exclusive, UpgradableRead);
        unsafe { self.raw.downgrade_to_upgradable(guard) }
    }
}

unsafe impl<R: RawRwLockUpgradeTimed> RawRwLockUpgradeTimed for Watched<R> {
    fn try_lock_upgradable_for(&self, limit: R::Duration) -> Option<Self::UpgradableGuard> {
        let wait = || self.raw.try_lock_upgradable_for(limit);
        self.rwlock().take_in_time(UpgradableRead, wait)
    }

    fn try_lock_upgradable_until(&self, limit: R::Instant) -> Option<Self::UpgradableGuard> {
        let wait = || self.raw.try_lock_upgradable_until(limit);
        self.rwlock().take_in_time(UpgradableRead, wait)
    }

    unsafe fn try_upgrade_for(
        &self,
        guard: Self::UpgradableGuard,
        limit: R::Duration,
    ) -> Result<Self::ExclusiveGuard, Self::UpgradableGuard> {
        self.upgraded(unsafe { self.raw.try_upgrade_for(guard, limit) })
    }

    unsafe fn try_upgrade_until(
        &self,
        guard: Self::UpgradableGuard,
        limit: R::Instant,
    ) -> Result<Self::ExclusiveGuard, Self::UpgradableGuard> {
        self.upgraded(unsafe { self.raw.try_upgrade_until(guard, limit) })
    }
}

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
        let wait = || unsafe { self.raw.wait_for(raw, guard, limit) };
        self.event().wait_with(lock, Limit::Timed, wait)
    }

    pub unsafe fn wait_until(
        &self,
        (lock, raw): (Lock, &R),
        guard: &mut R::Guard,
        limit: &R::Instant,
    ) -> bool {
        let wait = || unsafe { self.raw.wait_until(raw, guard, limit) };
        self.event().wait_with(lock, Limit::Timed, wait)
    }
}
