// The traits that both versions of `lock_api` have, for `Checked`.
//
// The two differ in that a raw lock of 0.5 gives out guards. So the module that includes this says how
// its version spells a guard and a try, and `holding!` declares a method for a lock that is held.

use std::panic::Location;

use api::{
    GuardNoSend, RawMutex, RawMutexFair, RawMutexTimed, RawRwLock, RawRwLockDowngrade,
    RawRwLockFair, RawRwLockTimed, RawRwLockUpgrade, RawRwLockUpgradeDowngrade,
    RawRwLockUpgradeFair, RawRwLockUpgradeTimed,
};

use super::checked::{Checked, MUTEX};
use crate::kind::Mode::{Exclusive, Shared, Upgradable};

/// Methods that take the lock by a call that can wait for ever.
macro_rules! blocking {
    ($($lock:ident, $try_lock:ident -> $guard:ident: $kind:expr, $mode:expr;)*) => {$(
        #[inline]
        #[track_caller]
        fn $lock(&self) -> guard!($guard) {
            let (at, try_lock) = (Location::caller(), || as_option(self.raw.$try_lock()));
            locking(|| self.watch.acquire($kind, $mode, at, try_lock, || self.raw.$lock()))
        }
    )*};
}

/// Methods that take the lock or give up.
macro_rules! trying {
    ($($name:ident($($limit:ident: $type:ident)?) -> $guard:ident: $kind:expr, $mode:expr;)*) => {$(
        #[inline]
        #[track_caller]
        fn $name(&self $(, $limit: Self::$type)?) -> attempt!($guard) {
            let guard = as_option(self.raw.$name($($limit)?));
            if guard.is_some() {
                self.watch.acquired($kind, $mode);
            }
            as_attempt(guard)
        }
    )*};
}

/// Methods that unlock.
macro_rules! unlocking {
    ($($name:ident($guard:ident): $kind:expr, $mode:expr;)*) => {$(
        holding!(#[inline] $name($guard) -> (), |lock, unlock| {
            lock.watch.release($kind, $mode);
            unlock()
        });
    )*};
}

/// Methods that turn a hold into a kind of read.
macro_rules! downgrading {
    ($($name:ident($from:ident) -> $to:ident: $old:expr => $new:expr;)*) => {$(
        holding!(#[track_caller] $name($from) -> guard!($to), |lock, downgrade| {
            let guard = locking(downgrade);
            lock.convert($old, $new);
            guard
        });
    )*};
}

/// Methods that upgrade or give up.
macro_rules! trying_upgrade {
    ($($name:ident($($limit:ident: $type:ident)?);)*) => {$(
        holding!(#[track_caller] $name(UpgradableGuard $(, $limit: $type)?) -> attempt!(), |lock, upgrade| {
            let (is_upgraded, outcome) = upgrade_outcome(upgrade());
            if is_upgraded {
                lock.convert(Upgradable, Exclusive);
            }
            outcome
        });
    )*};
}

// SAFETY: every method forwards to `R`'s, and succeeds only when one of those has.
unsafe impl<R: RawMutex> RawMutex for Checked<R> {
    const INIT: Self = Self::anonymous(R::INIT);
    guard_types!(Guard);

    blocking! { lock, try_lock -> Guard: MUTEX, Exclusive; }
    trying! { try_lock() -> Guard: MUTEX, Exclusive; }
    unlocking! { unlock(Guard): MUTEX, Exclusive; }

    fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawMutexFair> RawMutexFair for Checked<R> {
    unlocking! { unlock_fair(Guard): MUTEX, Exclusive; }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawMutexTimed> RawMutexTimed for Checked<R> {
    type Duration = R::Duration;
    type Instant = R::Instant;

    trying! {
        try_lock_for(limit: Duration) -> Guard: MUTEX, Exclusive;
        try_lock_until(limit: Instant) -> Guard: MUTEX, Exclusive;
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLock, const W: bool> RawRwLock for Checked<R, W> {
    const INIT: Self = Self::anonymous(R::INIT);
    guard_types!(SharedGuard, ExclusiveGuard);

    blocking! {
        lock_shared, try_lock_shared -> SharedGuard: Self::RW, Shared;
        lock_exclusive, try_lock_exclusive -> ExclusiveGuard: Self::RW, Exclusive;
    }
    trying! {
        try_lock_shared() -> SharedGuard: Self::RW, Shared;
        try_lock_exclusive() -> ExclusiveGuard: Self::RW, Exclusive;
    }
    unlocking! {
        unlock_shared(SharedGuard): Self::RW, Shared;
        unlock_exclusive(ExclusiveGuard): Self::RW, Exclusive;
    }

    fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }

    fn is_locked_exclusive(&self) -> bool {
        self.raw.is_locked_exclusive()
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockFair, const W: bool> RawRwLockFair for Checked<R, W> {
    unlocking! {
        unlock_shared_fair(SharedGuard): Self::RW, Shared;
        unlock_exclusive_fair(ExclusiveGuard): Self::RW, Exclusive;
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockDowngrade, const W: bool> RawRwLockDowngrade for Checked<R, W> {
    downgrading! { downgrade(ExclusiveGuard) -> SharedGuard: Exclusive => Shared; }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockTimed, const W: bool> RawRwLockTimed for Checked<R, W> {
    type Duration = R::Duration;
    type Instant = R::Instant;

    trying! {
        try_lock_shared_for(limit: Duration) -> SharedGuard: Self::RW, Shared;
        try_lock_shared_until(limit: Instant) -> SharedGuard: Self::RW, Shared;
        try_lock_exclusive_for(limit: Duration) -> ExclusiveGuard: Self::RW, Exclusive;
        try_lock_exclusive_until(limit: Instant) -> ExclusiveGuard: Self::RW, Exclusive;
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgrade, const W: bool> RawRwLockUpgrade for Checked<R, W> {
    guard_types!(UpgradableGuard);

    blocking! { lock_upgradable, try_lock_upgradable -> UpgradableGuard: Self::RW, Upgradable; }
    trying! { try_lock_upgradable() -> UpgradableGuard: Self::RW, Upgradable; }
    unlocking! { unlock_upgradable(UpgradableGuard): Self::RW, Upgradable; }
    trying_upgrade! { try_upgrade(); }
    upgrade!();
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgradeFair, const W: bool> RawRwLockUpgradeFair for Checked<R, W> {
    unlocking! { unlock_upgradable_fair(UpgradableGuard): Self::RW, Upgradable; }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgradeDowngrade, const W: bool> RawRwLockUpgradeDowngrade
    for Checked<R, W>
{
    downgrading! {
        downgrade_upgradable(UpgradableGuard) -> SharedGuard: Upgradable => Shared;
        downgrade_to_upgradable(ExclusiveGuard) -> UpgradableGuard: Exclusive => Upgradable;
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgradeTimed, const W: bool> RawRwLockUpgradeTimed for Checked<R, W> {
    trying! {
        try_lock_upgradable_for(limit: Duration) -> UpgradableGuard: Self::RW, Upgradable;
        try_lock_upgradable_until(limit: Instant) -> UpgradableGuard: Self::RW, Upgradable;
    }
    trying_upgrade! {
        try_upgrade_for(limit: Duration);
        try_upgrade_until(limit: Instant);
    }
}
