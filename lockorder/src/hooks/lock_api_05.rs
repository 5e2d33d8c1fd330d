//! The traits of `lock_api` 0.5, for [`Checked`].

use std::cell::Cell;
use std::panic::Location;

use lock_api::{
    GuardNoSend, RawMutex, RawMutexFair, RawMutexTimed, RawRwLock, RawRwLockDowngrade,
    RawRwLockFair, RawRwLockTimed, RawRwLockUpgrade, RawRwLockUpgradeDowngrade,
    RawRwLockUpgradeFair, RawRwLockUpgradeTimed,
};

use super::checked::{Checked, MUTEX};
use crate::kind::LockKind;
use crate::kind::Mode::{self, Exclusive, Shared, Upgradable};

/// `R`'s guard, kept on its thread.
type Pinned<G> = (G, GuardNoSend);

fn pin<G>(guard: G) -> Pinned<G> {
    (guard, GuardNoSend::new())
}

impl<R, const W: bool> Checked<R, W> {
    /// Records the outcome of a try or a timed call.
    #[inline]
    #[track_caller]
    fn tried<G>(&self, kind: LockKind, mode: Mode, guard: Option<G>) -> Option<Pinned<G>> {
        let guard = guard?;
        self.watch.acquired(kind, mode);
        Some(pin(guard))
    }

    #[track_caller]
    fn converted<G>(&self, from: Mode, to: Mode, guard: G) -> Pinned<G> {
        self.convert(from, to);
        pin(guard)
    }

    /// Records the outcome of a try or a timed call to upgrade.
    #[track_caller]
    fn tried_upgrade<G, U>(&self, result: Result<G, U>) -> Result<Pinned<G>, Pinned<U>> {
        Ok(self.converted(Upgradable, Exclusive, result.map_err(pin)?))
    }
}

/// Methods that take the lock by a call that can wait for ever.
macro_rules! blocking {
    ($($lock:ident, $try_lock:ident -> $guard:ident: $kind:expr, $mode:expr;)*) => {$(
        #[inline]
        #[track_caller]
        fn $lock(&self) -> Self::$guard {
            let at = Location::caller();
            pin(self.watch.acquire($kind, $mode, at, || self.raw.$try_lock(), || self.raw.$lock()))
        }
    )*};
}

/// Methods that take the lock or give up.
macro_rules! trying {
    ($($name:ident($($limit:ident: $type:ident)?) -> $guard:ident: $kind:expr, $mode:expr;)*) => {$(
        #[inline]
        #[track_caller]
        fn $name(&self $(, $limit: Self::$type)?) -> Option<Self::$guard> {
            self.tried($kind, $mode, self.raw.$name($($limit)?))
        }
    )*};
}

/// Methods that unlock.
macro_rules! unlocking {
    ($($name:ident($guard:ident): $kind:expr, $mode:expr;)*) => {$(
        #[inline]
        unsafe fn $name(&self, guard: Self::$guard) {
            self.watch.release($kind, $mode);
            // SAFETY: our caller holds this lock with `guard`, and so holds `raw` with its inside.
            unsafe { self.raw.$name(guard.0) }
        }
    )*};
}

/// Methods that turn a hold into a kind of read.
macro_rules! downgrading {
    ($($name:ident($from:ident) -> $to:ident: $old:expr => $new:expr;)*) => {$(
        #[track_caller]
        unsafe fn $name(&self, guard: Self::$from) -> Self::$to {
            // SAFETY: our caller holds this lock with `guard`, and so holds `raw` with its inside.
            self.converted($old, $new, unsafe { self.raw.$name(guard.0) })
        }
    )*};
}

/// Methods that upgrade or give up.
macro_rules! trying_upgrade {
    ($($name:ident($($limit:ident: $type:ident)?);)*) => {$(
        #[track_caller]
        unsafe fn $name(
            &self,
            guard: Self::UpgradableGuard
            $(, $limit: Self::$type)?
        ) -> Result<Self::ExclusiveGuard, Self::UpgradableGuard> {
            // SAFETY: our caller holds this lock with `guard`, and so holds `raw` with its inside.
            self.tried_upgrade(unsafe { self.raw.$name(guard.0 $(, $limit)?) })
        }
    )*};
}

// SAFETY: every method forwards to `R`'s, and makes a guard only from one of `R`'s.
unsafe impl<R: RawMutex> RawMutex for Checked<R> {
    const INIT: Self = Self::anonymous(R::INIT);
    type Guard = Pinned<R::Guard>;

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
    type SharedGuard = Pinned<R::SharedGuard>;
    type ExclusiveGuard = Pinned<R::ExclusiveGuard>;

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

/// An upgradable hold on its way to becoming exclusive. A panic on the way unlocks it.
struct Upgrading<'a, R: RawRwLockUpgrade, const W: bool> {
    lock: &'a Checked<R, W>,
    /// The guard for the calling thread's hold of `raw`.
    guard: Cell<Option<R::UpgradableGuard>>,
}

impl<R: RawRwLockUpgrade, const W: bool> Upgrading<'_, R, W> {
    fn try_upgrade(&self) -> Option<R::ExclusiveGuard> {
        // SAFETY: `guard` is for this thread's hold of `raw`, and is put back unless that ends.
        let result = unsafe { self.lock.raw.try_upgrade(self.guard.take()?) };
        result.map_err(|guard| self.guard.set(Some(guard))).ok()
    }

    fn upgrade(&self) -> R::ExclusiveGuard {
        let guard = self.guard.take().expect("a failed try keeps the guard");
        // SAFETY: `guard` is for this thread's hold of `raw`.
        unsafe { self.lock.raw.upgrade(guard) }
    }
}

impl<R: RawRwLockUpgrade, const W: bool> Drop for Upgrading<'_, R, W> {
    fn drop(&mut self) {
        if let Some(guard) = self.guard.take() {
            self.lock.watch.release(Checked::<R, W>::RW, Upgradable);
            // SAFETY: `guard` is for this thread's hold of `raw`.
            unsafe { self.lock.raw.unlock_upgradable(guard) };
        }
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgrade, const W: bool> RawRwLockUpgrade for Checked<R, W> {
    type UpgradableGuard = Pinned<R::UpgradableGuard>;

    blocking! { lock_upgradable, try_lock_upgradable -> UpgradableGuard: Self::RW, Upgradable; }
    trying! { try_lock_upgradable() -> UpgradableGuard: Self::RW, Upgradable; }
    unlocking! { unlock_upgradable(UpgradableGuard): Self::RW, Upgradable; }
    trying_upgrade! { try_upgrade(); }

    #[track_caller]
    unsafe fn upgrade(&self, guard: Self::UpgradableGuard) -> Self::ExclusiveGuard {
        let hold = Upgrading {
            lock: self,
            guard: Cell::new(Some(guard.0)),
        };
        let (try_upgrade, upgrade) = (|| hold.try_upgrade(), || hold.upgrade());
        pin(self
            .watch
            .upgrade(Self::RW, Location::caller(), try_upgrade, upgrade))
    }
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
