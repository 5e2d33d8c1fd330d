//! The traits of `lock_api` 0.4, for [`Checked`].

use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe, Location};
use std::process;

use lock_api_04::{
    GuardNoSend, RawMutex, RawMutexFair, RawMutexTimed, RawRwLock, RawRwLockDowngrade,
    RawRwLockFair, RawRwLockRecursive, RawRwLockRecursiveTimed, RawRwLockTimed, RawRwLockUpgrade,
    RawRwLockUpgradeDowngrade, RawRwLockUpgradeFair, RawRwLockUpgradeTimed,
};

use super::checked::{Checked, MUTEX};
use crate::kind::Mode::{Exclusive, Shared, SharedRecursive, Upgradable};

/// In this version a guard lives on while `unlocked` or `bump` takes its lock again, so a panic
/// would leave a guard for a lock that another thread holds.
#[inline]
fn or_abort(lock: impl FnOnce()) {
    if let Err(panic) = panic::catch_unwind(AssertUnwindSafe(lock)) {
        // A test harness has captured the panic's message, and will not live to print it.
        let report = panic.downcast_ref::<String>().map_or("", String::as_str);
        let why = "lockorder: aborting, because a lock_api 0.4 lock must not panic";
        let _ = writeln!(io::stderr(), "{why}\n{report}");
        process::abort();
    }
}

/// Methods that take the lock by a call that can wait for ever.
macro_rules! blocking {
    ($($lock:ident, $try_lock:ident: $kind:expr, $mode:expr;)*) => {$(
        #[inline]
        #[track_caller]
        fn $lock(&self) {
            let (at, try_lock) = (Location::caller(), || self.raw.$try_lock().then_some(()));
            or_abort(|| self.watch.acquire($kind, $mode, at, try_lock, || self.raw.$lock()));
        }
    )*};
}

/// Methods that take the lock or give up.
macro_rules! trying {
    ($($name:ident($($limit:ident: $type:ident)?): $kind:expr, $mode:expr;)*) => {$(
        #[inline]
        #[track_caller]
        fn $name(&self $(, $limit: Self::$type)?) -> bool {
            let is_taken = self.raw.$name($($limit)?);
            if is_taken {
                self.watch.acquired($kind, $mode);
            }
            is_taken
        }
    )*};
}

/// Methods that unlock.
macro_rules! unlocking {
    ($($name:ident: $kind:expr, $mode:expr;)*) => {$(
        #[inline]
        unsafe fn $name(&self) {
            self.watch.release($kind, $mode);
            // SAFETY: our caller holds this lock, and so holds `raw` in the same way.
            unsafe { self.raw.$name() }
        }
    )*};
}

/// Methods that turn a hold into a kind of read.
macro_rules! downgrading {
    ($($name:ident: $old:expr => $new:expr;)*) => {$(
        #[track_caller]
        unsafe fn $name(&self) {
            // SAFETY: our caller holds this lock, and so holds `raw` in the same way.
            unsafe { self.raw.$name() };
            self.convert($old, $new);
        }
    )*};
}

/// Methods that upgrade or give up.
macro_rules! trying_upgrade {
    ($($name:ident($($limit:ident: $type:ident)?);)*) => {$(
        #[track_caller]
        unsafe fn $name(&self $(, $limit: Self::$type)?) -> bool {
            // SAFETY: our caller holds this lock, and so holds `raw` in the same way.
            let is_upgraded = unsafe { self.raw.$name($($limit)?) };
            if is_upgraded {
                self.convert(Upgradable, Exclusive);
            }
            is_upgraded
        }
    )*};
}

// SAFETY: every method forwards to `R`'s, and returns only with the result of one of them.
unsafe impl<R: RawMutex> RawMutex for Checked<R> {
    const INIT: Self = Self::anonymous(R::INIT);
    type GuardMarker = GuardNoSend;

    blocking! { lock, try_lock: MUTEX, Exclusive; }
    trying! { try_lock(): MUTEX, Exclusive; }
    unlocking! { unlock: MUTEX, Exclusive; }

    fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawMutexFair> RawMutexFair for Checked<R> {
    unlocking! { unlock_fair: MUTEX, Exclusive; }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawMutexTimed> RawMutexTimed for Checked<R> {
    type Duration = R::Duration;
    type Instant = R::Instant;

    trying! {
        try_lock_for(limit: Duration): MUTEX, Exclusive;
        try_lock_until(limit: Instant): MUTEX, Exclusive;
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLock, const W: bool> RawRwLock for Checked<R, W> {
    const INIT: Self = Self::anonymous(R::INIT);
    type GuardMarker = GuardNoSend;

    blocking! {
        lock_shared, try_lock_shared: Self::RW, Shared;
        lock_exclusive, try_lock_exclusive: Self::RW, Exclusive;
    }
    trying! {
        try_lock_shared(): Self::RW, Shared;
        try_lock_exclusive(): Self::RW, Exclusive;
    }
    unlocking! {
        unlock_shared: Self::RW, Shared;
        unlock_exclusive: Self::RW, Exclusive;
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
        unlock_shared_fair: Self::RW, Shared;
        unlock_exclusive_fair: Self::RW, Exclusive;
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockDowngrade, const W: bool> RawRwLockDowngrade for Checked<R, W> {
    downgrading! { downgrade: Exclusive => Shared; }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockTimed, const W: bool> RawRwLockTimed for Checked<R, W> {
    type Duration = R::Duration;
    type Instant = R::Instant;

    trying! {
        try_lock_shared_for(limit: Duration): Self::RW, Shared;
        try_lock_shared_until(limit: Instant): Self::RW, Shared;
        try_lock_exclusive_for(limit: Duration): Self::RW, Exclusive;
        try_lock_exclusive_until(limit: Instant): Self::RW, Exclusive;
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockRecursive, const W: bool> RawRwLockRecursive for Checked<R, W> {
    blocking! { lock_shared_recursive, try_lock_shared_recursive: Self::RW, SharedRecursive; }
    trying! { try_lock_shared_recursive(): Self::RW, SharedRecursive; }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockRecursiveTimed, const W: bool> RawRwLockRecursiveTimed for Checked<R, W> {
    trying! {
        try_lock_shared_recursive_for(limit: Duration): Self::RW, SharedRecursive;
        try_lock_shared_recursive_until(limit: Instant): Self::RW, SharedRecursive;
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgrade, const W: bool> RawRwLockUpgrade for Checked<R, W> {
    blocking! { lock_upgradable, try_lock_upgradable: Self::RW, Upgradable; }
    trying! { try_lock_upgradable(): Self::RW, Upgradable; }
    unlocking! { unlock_upgradable: Self::RW, Upgradable; }
    trying_upgrade! { try_upgrade(); }

    #[track_caller]
    unsafe fn upgrade(&self) {
        let at = Location::caller();
        // SAFETY: our caller is `raw`'s upgradable reader, and stays so until a try succeeds.
        let try_upgrade = || unsafe { self.raw.try_upgrade() }.then_some(());
        // SAFETY: the same. This is called only if every try has failed.
        let upgrade = || unsafe { self.raw.upgrade() };
        or_abort(|| self.watch.upgrade(Self::RW, at, try_upgrade, upgrade));
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgradeFair, const W: bool> RawRwLockUpgradeFair for Checked<R, W> {
    unlocking! { unlock_upgradable_fair: Self::RW, Upgradable; }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgradeDowngrade, const W: bool> RawRwLockUpgradeDowngrade
    for Checked<R, W>
{
    downgrading! {
        downgrade_upgradable: Upgradable => Shared;
        downgrade_to_upgradable: Exclusive => Upgradable;
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgradeTimed, const W: bool> RawRwLockUpgradeTimed for Checked<R, W> {
    trying! {
        try_lock_upgradable_for(limit: Duration): Self::RW, Upgradable;
        try_lock_upgradable_until(limit: Instant): Self::RW, Upgradable;
    }
    trying_upgrade! {
        try_upgrade_for(limit: Duration);
        try_upgrade_until(limit: Instant);
    }
}
