//! A module of lock_api 0.4.
//!
//! Each `unsafe` method passes its caller's promise on to the raw lock.

use ::std::lockorder::Access::RecursiveRead;

include!("lock_api.rs");

type MutexMarker<R> = <R as RawMutex>::GuardMarker;
type RwLockMarker<R> = <R as RawRwLock>::GuardMarker;

impl<R: RawRwLock> Watched<R> {
    fn upgraded(&self, done: bool) -> bool {
        self.rwlock().tried(Upgrade, done.then_some(())).is_some()
    }
}

unsafe impl<R: RawMutex> RawMutex for Watched<R> {
    const INIT: Self = Self::new::<()>(R::INIT);
    type GuardMarker = R::GuardMarker;

    #[inline]
    fn lock(&self) {
        (self.mutex()).take(
            Exclusive,
            || self.raw.try_lock().then_some(()),
            || self.raw.lock(),
        )
    }

    fn try_lock(&self) -> bool {
        (self.mutex())
            .tried(Exclusive, self.raw.try_lock().then_some(()))
            .is_some()
    }

    #[inline]
    unsafe fn unlock(&self) {
        self.mutex().release();
        unsafe { self.raw.unlock() }
    }

    fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }
}

unsafe impl<R: RawMutexFair> RawMutexFair for Watched<R> {
    #[inline]
    unsafe fn unlock_fair(&self) {
        self.mutex().release();
        unsafe { self.raw.unlock_fair() }
    }
}

unsafe impl<R: RawMutexTimed> RawMutexTimed for Watched<R> {
    type Duration = R::Duration;
    type Instant = R::Instant;

    fn try_lock_for(&self, limit: R::Duration) -> bool {
        let wait = || self.raw.try_lock_for(limit).then_some(());
        self.mutex().take_in_time(Exclusive, wait).is_some()
    }

    fn try_lock_until(&self, limit: R::Instant) -> bool {
        let wait = || self.raw.try_lock_until(limit).then_some(());
        self.mutex().take_in_time(Exclusive, wait).is_some()
    }
}

unsafe impl<R: RawRwLock> RawRwLock for Watched<R> {
    const INIT: Self = Self::new::<()>(R::INIT);
    type GuardMarker = R::GuardMarker;

    #[inline]
    fn lock_shared(&self) {
        (self.rwlock()).take(
            Read,
            || self.raw.try_lock_shared().then_some(()),
            || self.raw.lock_shared(),
        )
    }

    fn try_lock_shared(&self) -> bool {
        (self.rwlock())
            .tried(Read, self.raw.try_lock_shared().then_some(()))
            .is_some()
    }

    #[inline]
    unsafe fn unlock_shared(&self) {
        self.rwlock().release_as(Read);
        unsafe { self.raw.unlock_shared() }
    }

    #[inline]
    fn lock_exclusive(&self) {
        (self.rwlock()).take(
            Exclusive,
            || self.raw.try_lock_exclusive().then_some(()),
            || self.raw.lock_exclusive(),
        )
    }

    fn try_lock_exclusive(&self) -> bool {
        (self.rwlock())
            .tried(Exclusive, self.raw.try_lock_exclusive().then_some(()))
            .is_some()
    }

    #[inline]
    unsafe fn unlock_exclusive(&self) {
        self.rwlock().release();
        unsafe { self.raw.unlock_exclusive() }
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
    unsafe fn unlock_shared_fair(&self) {
        self.rwlock().release_as(Read);
        unsafe { self.raw.unlock_shared_fair() }
    }

    #[inline]
    unsafe fn unlock_exclusive_fair(&self) {
        self.rwlock().release();
        unsafe { self.raw.unlock_exclusive_fair() }
    }
}

unsafe impl<R: RawRwLockDowngrade> RawRwLockDowngrade for Watched<R> {
    unsafe fn downgrade(&self) {
        self.rwlock().downgrade(Exclusive, Read);
        unsafe { self.raw.downgrade() }
    }
}

unsafe impl<R: RawRwLockTimed> RawRwLockTimed for Watched<R> {
    type Duration = R::Duration;
    type Instant = R::Instant;

    fn try_lock_shared_for(&self, limit: R::Duration) -> bool {
        let wait = || self.raw.try_lock_shared_for(limit).then_some(());
        self.rwlock().take_in_time(Read, wait).is_some()
    }

    fn try_lock_shared_until(&self, limit: R::Instant) -> bool {
        let wait = || self.raw.try_lock_shared_until(limit).then_some(());
        self.rwlock().take_in_time(Read, wait).is_some()
    }

    fn try_lock_exclusive_for(&self, limit: R::Duration) -> bool {
        let wait = || self.raw.try_lock_exclusive_for(limit).then_some(());
        self.rwlock().take_in_time(Exclusive, wait).is_some()
    }

    fn try_lock_exclusive_until(&self, limit: R::Instant) -> bool {
        let wait = || self.raw.try_lock_exclusive_until(limit).then_some(());
        self.rwlock().take_in_time(Exclusive, wait).is_some()
    }
}

unsafe impl<R: RawRwLockRecursive> RawRwLockRecursive for Watched<R> {
    #[inline]
    fn lock_shared_recursive(&self) {
        (self.rwlock()).take(
            RecursiveRead,
            || self.raw.try_lock_shared_recursive().then_some(()),
            || self.raw.lock_shared_recursive(),
        )
    }

    fn try_lock_shared_recursive(&self) -> bool {
        (self.rwlock())
            .tried(
                RecursiveRead,
                self.raw.try_lock_shared_recursive().then_some(()),
            )
            .is_some()
    }
}

unsafe impl<R: RawRwLockRecursiveTimed> RawRwLockRecursiveTimed for Watched<R> {
    fn try_lock_shared_recursive_for(&self, limit: R::Duration) -> bool {
        let wait = || self.raw.try_lock_shared_recursive_for(limit).then_some(());
        self.rwlock().take_in_time(RecursiveRead, wait).is_some()
    }

    fn try_lock_shared_recursive_until(&self, limit: R::Instant) -> bool {
        let wait = || {
            self.raw
                .try_lock_shared_recursive_until(limit)
                .then_some(())
        };
        self.rwlock().take_in_time(RecursiveRead, wait).is_some()
    }
}

unsafe impl<R: RawRwLockUpgrade> RawRwLockUpgrade for Watched<R> {
    #[inline]
    fn lock_upgradable(&self) {
        (self.rwlock()).take(
            UpgradableRead,
            || self.raw.try_lock_upgradable().then_some(()),
            || self.raw.lock_upgradable(),
        )
    }

    fn try_lock_upgradable(&self) -> bool {
        (self.rwlock())
            .tried(UpgradableRead, self.raw.try_lock_upgradable().then_some(()))
            .is_some()
    }

    #[inline]
    unsafe fn unlock_upgradable(&self) {
        self.rwlock().release_as(UpgradableRead);
        unsafe { self.raw.unlock_upgradable() }
    }

    unsafe fn upgrade(&self) {
        let attempt = || unsafe { self.raw.try_upgrade() }.then_some(());
        (self.rwlock()).take(Upgrade, attempt, || unsafe { self.raw.upgrade() })
    }

    unsafe fn try_upgrade(&self) -> bool {
        self.upgraded(unsafe { self.raw.try_upgrade() })
    }
}

unsafe impl<R: RawRwLockUpgradeFair> RawRwLockUpgradeFair for Watched<R> {
    #[inline]
    unsafe fn unlock_upgradable_fair(&self) {
        self.rwlock().release_as(UpgradableRead);
        unsafe { self.raw.unlock_upgradable_fair() }
    }
}

unsafe impl<R: RawRwLockUpgradeDowngrade> RawRwLockUpgradeDowngrade for Watched<R> {
    unsafe fn downgrade_upgradable(&self) {
        self.rwlock().downgrade(UpgradableRead, Read);
        unsafe { self.raw.downgrade_upgradable() }
    }

    unsafe fn downgrade_to_upgradable(&self) {
        self.rwlock().downgrade(Exclusive, UpgradableRead);
        unsafe { self.raw.downgrade_to_upgradable() }
    }
}

unsafe impl<R: RawRwLockUpgradeTimed> RawRwLockUpgradeTimed for Watched<R> {
    fn try_lock_upgradable_for(&self, limit: R::Duration) -> bool {
        let wait = || self.raw.try_lock_upgradable_for(limit).then_some(());
        self.rwlock().take_in_time(UpgradableRead, wait).is_some()
    }

    fn try_lock_upgradable_until(&self, limit: R::Instant) -> bool {
        let wait = || self.raw.try_lock_upgradable_until(limit).then_some(());
        self.rwlock().take_in_time(UpgradableRead, wait).is_some()
    }

    unsafe fn try_upgrade_for(&self, limit: R::Duration) -> bool {
        self.upgraded(unsafe { self.raw.try_upgrade_for(limit) })
    }

    unsafe fn try_upgrade_until(&self, limit: R::Instant) -> bool {
        self.upgraded(unsafe { self.raw.try_upgrade_until(limit) })
    }
}
