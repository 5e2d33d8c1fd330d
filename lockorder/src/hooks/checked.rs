//! A checked wrapper for any `lock_api` raw lock.

use std::cell::Cell;
use std::fmt;

use lock_api::{
    GuardNoSend, RawMutex, RawMutexFair, RawMutexTimed, RawRwLock, RawRwLockDowngrade,
    RawRwLockFair, RawRwLockTimed, RawRwLockUpgrade, RawRwLockUpgradeDowngrade,
    RawRwLockUpgradeFair, RawRwLockUpgradeTimed,
};

use crate::check::Watch;
use crate::kind::LockKind;
use crate::kind::Mode::{self, Exclusive, Shared};

/// The raw lock `R`, with its order checked.
///
/// It has whichever of `lock_api`'s traits `R` has. For a reader-writer lock whose readers never
/// wait behind a waiting writer, set `PREFERS_WRITERS` to false. An upgradable read counts as a
/// read, and an upgrade as taking the lock again for writing. So a deadlock in which one upgradable
/// read waits for another is not broken, though its order is reported where writers are preferred.
///
/// ```
/// use lock_api::RawMutex;
/// use lockorder::hooks::Checked;
///
/// type Mutex<T> = lock_api::Mutex<Checked<parking_lot::RawMutex>, T>;
///
/// static JOBS: Mutex<u32> = Mutex::from_raw(Checked::named("jobs", RawMutex::INIT), 0);
/// let log = Mutex::new(Vec::new());
/// log.lock().push(*JOBS.lock());
/// ```
///
/// A hold belongs to a thread, so guards stay on theirs even if `R`'s need not:
///
/// ```compile_fail,E0277
/// fn send<T: Send>() {}
/// send::<lock_api::MutexGuard<'_, lockorder::hooks::Checked<parking_lot::RawMutex>, u8>>();
/// ```
pub struct Checked<R, const PREFERS_WRITERS: bool = true> {
    pub(super) watch: Watch,
    pub(super) raw: R,
}

/// `R`'s guard, kept on its thread.
type Pinned<G> = (G, GuardNoSend);

fn pin<G>(guard: G) -> Pinned<G> {
    (guard, GuardNoSend::new())
}

const MUTEX: LockKind = LockKind::Mutex;

impl<R, const W: bool> Checked<R, W> {
    const RW: LockKind = if W {
        LockKind::PrefersWriters
    } else {
        LockKind::PrefersReaders
    };

    /// Wraps a lock that reports will know by `name`.
    pub const fn named(name: &'static str, raw: R) -> Self {
        Self {
            watch: Watch::named(name),
            raw,
        }
    }

    /// Forgets every order that the lock has been seen in so far, as
    /// [`Mutex::forget_orders`](crate::Mutex::forget_orders) does.
    pub fn forget_orders(&self) {
        self.watch.forget_orders();
    }

    const fn anonymous(raw: R) -> Self {
        Self {
            watch: Watch::anonymous(),
            raw,
        }
    }

    /// Records the outcome of a try or a timed call.
    #[inline]
    #[track_caller]
    fn tried<G>(&self, kind: LockKind, mode: Mode, guard: Option<G>) -> Option<Pinned<G>> {
        let guard = guard?;
        self.watch.acquired(kind, mode);
        Some(pin(guard))
    }

    /// Records that a hold has changed its mode without the risk of waiting for ever.
    #[track_caller]
    fn converted<G>(&self, mode: Mode, guard: G) -> Pinned<G> {
        self.watch.release(Self::RW);
        self.watch.acquired(Self::RW, mode);
        pin(guard)
    }

    /// Records the outcome of a try or a timed call to upgrade.
    #[track_caller]
    fn tried_upgrade<G, U>(&self, result: Result<G, U>) -> Result<Pinned<G>, Pinned<U>> {
        Ok(self.converted(Exclusive, result.map_err(pin)?))
    }
}

impl<R, const W: bool> fmt::Debug for Checked<R, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Checked").finish_non_exhaustive()
    }
}

/// Methods that take the lock by a call that can wait for ever.
macro_rules! blocking {
    ($($lock:ident, $try_lock:ident -> $guard:ident: $kind:expr, $mode:expr;)*) => {$(
        #[inline]
        #[track_caller]
        fn $lock(&self) -> Self::$guard {
            pin(self.watch.acquire($kind, $mode, || self.raw.$try_lock(), || self.raw.$lock()))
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
    ($($name:ident($guard:ident): $kind:expr;)*) => {$(
        #[inline]
        unsafe fn $name(&self, guard: Self::$guard) {
            self.watch.release($kind);
            // SAFETY: our caller holds this lock with `guard`, and so holds `raw` with its inside.
            unsafe { self.raw.$name(guard.0) }
        }
    )*};
}

/// Methods that turn a hold into a kind of read.
macro_rules! downgrading {
    ($($name:ident($from:ident) -> $to:ident;)*) => {$(
        #[track_caller]
        unsafe fn $name(&self, guard: Self::$from) -> Self::$to {
            // SAFETY: our caller holds this lock with `guard`, and so holds `raw` with its inside.
            self.converted(Shared, unsafe { self.raw.$name(guard.0) })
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
    unlocking! { unlock(Guard): MUTEX; }

    fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawMutexFair> RawMutexFair for Checked<R> {
    unlocking! { unlock_fair(Guard): MUTEX; }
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
        unlock_shared(SharedGuard): Self::RW;
        unlock_exclusive(ExclusiveGuard): Self::RW;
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
        unlock_shared_fair(SharedGuard): Self::RW;
        unlock_exclusive_fair(ExclusiveGuard): Self::RW;
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockDowngrade, const W: bool> RawRwLockDowngrade for Checked<R, W> {
    downgrading! { downgrade(ExclusiveGuard) -> SharedGuard; }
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
struct Upgrading<'a, R: RawRwLockUpgrade> {
    raw: &'a R,
    /// The guard for the calling thread's hold of `raw`.
    guard: Cell<Option<R::UpgradableGuard>>,
}

impl<R: RawRwLockUpgrade> Upgrading<'_, R> {
    fn try_upgrade(&self) -> Option<R::ExclusiveGuard> {
        // SAFETY: `guard` is for this thread's hold of `raw`, and is put back unless that ends.
        let result = unsafe { self.raw.try_upgrade(self.guard.take()?) };
        result.map_err(|guard| self.guard.set(Some(guard))).ok()
    }

    fn upgrade(&self) -> R::ExclusiveGuard {
        let guard = self.guard.take().expect("a failed try keeps the guard");
        // SAFETY: `guard` is for this thread's hold of `raw`.
        unsafe { self.raw.upgrade(guard) }
    }
}

impl<R: RawRwLockUpgrade> Drop for Upgrading<'_, R> {
    fn drop(&mut self) {
        if let Some(guard) = self.guard.take() {
            // SAFETY: `guard` is for this thread's hold of `raw`.
            unsafe { self.raw.unlock_upgradable(guard) };
        }
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgrade, const W: bool> RawRwLockUpgrade for Checked<R, W> {
    type UpgradableGuard = Pinned<R::UpgradableGuard>;

    blocking! { lock_upgradable, try_lock_upgradable -> UpgradableGuard: Self::RW, Shared; }
    trying! { try_lock_upgradable() -> UpgradableGuard: Self::RW, Shared; }
    unlocking! { unlock_upgradable(UpgradableGuard): Self::RW; }
    trying_upgrade! { try_upgrade(); }

    #[track_caller]
    unsafe fn upgrade(&self, guard: Self::UpgradableGuard) -> Self::ExclusiveGuard {
        let hold = Upgrading {
            raw: &self.raw,
            guard: Cell::new(Some(guard.0)),
        };
        self.watch.release(Self::RW);
        let (try_upgrade, upgrade) = (|| hold.try_upgrade(), || hold.upgrade());
        pin(self
            .watch
            .acquire(Self::RW, Exclusive, try_upgrade, upgrade))
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgradeFair, const W: bool> RawRwLockUpgradeFair for Checked<R, W> {
    unlocking! { unlock_upgradable_fair(UpgradableGuard): Self::RW; }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgradeDowngrade, const W: bool> RawRwLockUpgradeDowngrade
    for Checked<R, W>
{
    downgrading! {
        downgrade_upgradable(UpgradableGuard) -> SharedGuard;
        downgrade_to_upgradable(ExclusiveGuard) -> UpgradableGuard;
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgradeTimed, const W: bool> RawRwLockUpgradeTimed for Checked<R, W> {
    trying! {
        try_lock_upgradable_for(limit: Duration) -> UpgradableGuard: Self::RW, Shared;
        try_lock_upgradable_until(limit: Instant) -> UpgradableGuard: Self::RW, Shared;
    }
    trying_upgrade! {
        try_upgrade_for(limit: Duration);
        try_upgrade_until(limit: Instant);
    }
}
