// What the adapters for both versions of lock_api include.
//
// The two differ in that a raw lock of 0.5 gives out guards. So each adapter first says how its version
// spells a guard and a try, and its `holding!` declares a method for a lock that is held.

use ::core::any::type_name;
use ::std::lockorder::Access::{Exclusive, Read, UpgradableRead, Upgrade};
use ::std::lockorder::{Family, Guards, Lock, Sort, Tag};

use crate::*;

/// Takes the place of the raw lock, and has all its traits. A `bump` is left to their defaults, which
/// unlock and lock.
pub struct Watched<R> {
    pub raw: R,
    pub tag: Tag,
}

impl<R> Watched<R> {
    #[track_caller]
    pub const fn new<T: ?Sized>(raw: R) -> Self {
        let tag = Tag::of::<T>();
        Self { raw, tag }
    }

    /// The raw lock, for a program that asks for it.
    pub fn expose(&self, lock: Lock) -> &R {
        lock.lose_track();
        &self.raw
    }
}

impl<R: RawMutex> Watched<R> {
    #[inline(always)]
    pub fn mutex(&self) -> Lock {
        let sort = || Sort::new("Mutex", Family::Mutex).with_guards(guards::<R, MutexMarker<R>>());
        Lock::of(&self.tag, sort)
    }
}

impl<R: RawRwLock> Watched<R> {
    #[inline(always)]
    pub fn rwlock(&self) -> Lock {
        Lock::of(&self.tag, || {
            let (name, family) = match () {
                // Every read of this one passes waiting writers.
                _ if type_name::<R>().ends_with("::RawRwLock<true>") => {
                    ("RecursiveRwLock", Family::RwLock)
                }
                _ if is_from::<R>("parking_lot::") => ("RwLock", Family::FairRwLock),
                _ if is_from::<R>("dashmap::") => ("DashMap", Family::RwLock),
                _ => ("RwLock", Family::RwLock),
            };
            Sort::new(name, family).with_guards(guards::<R, RwLockMarker<R>>())
        })
    }
}

/// A wait proves a deadlock only if the lock is known to block, and its guards to stay. Another raw
/// lock may panic instead, and dashmap's references are `Send` whatever their marker says.
fn guards<R, Marker>() -> Guards {
    if is_from::<R>("parking_lot::") && type_name::<Marker>().ends_with("::GuardNoSend") {
        Guards::Stay
    } else {
        Guards::Roam
    }
}

fn is_from<R>(krate: &str) -> bool {
    type_name::<R>().starts_with(krate)
}

/// Methods that take the lock by a call that can wait for ever.
macro_rules! blocking {
    ($($lock:ident, $try_lock:ident -> $guard:ident: $kind:ident, $access:expr;)*) => {$(
        #[inline]
        fn $lock(&self) -> guard!($guard) {
            self.$kind().take($access, || as_option(self.raw.$try_lock()), || self.raw.$lock())
        }
    )*};
}

/// Methods that take the lock or give up, at once or at a limit.
macro_rules! trying {
    (@ $name:ident() -> $guard:ident: $kind:ident, $access:expr) => {
        fn $name(&self) -> attempt!($guard) {
            as_attempt(self.$kind().tried($access, as_option(self.raw.$name())))
        }
    };
    (@ $name:ident($limit:ident: $type:ident) -> $guard:ident: $kind:ident, $access:expr) => {
        fn $name(&self, $limit: Self::$type) -> attempt!($guard) {
            as_attempt(self.$kind().take_in_time($access, || as_option(self.raw.$name($limit))))
        }
    };
    ($($name:ident $limit:tt -> $guard:ident: $kind:ident, $access:expr;)*) => {
        $(trying!(@ $name $limit -> $guard: $kind, $access);)*
    };
}

/// Methods that unlock.
macro_rules! unlocking {
    ($($name:ident($guard:ident): $kind:ident, $access:expr;)*) => {$(
        holding!($name($guard) -> (), |lock, unlock| {
            lock.$kind().release_as($access);
            unlock()
        });
    )*};
}

/// Methods that turn a hold into a kind of read.
macro_rules! downgrading {
    ($($name:ident($from:ident) -> $to:ident: $old:expr => $new:expr;)*) => {$(
        holding!($name($from) -> guard!($to), |lock, downgrade| {
            lock.rwlock().downgrade($old, $new);
            downgrade()
        });
    )*};
}

/// Methods that upgrade or give up.
macro_rules! trying_upgrade {
    ($($name:ident($($limit:ident: $type:ident)?);)*) => {$(
        holding!($name(UpgradableGuard $(, $limit: $type)?) -> attempt!(), |lock, upgrade| {
            let outcome = upgrade();
            lock.rwlock().tried(Upgrade, is_upgraded(&outcome).then_some(()));
            outcome
        });
    )*};
}

// SAFETY: every method forwards to `R`'s, and succeeds only when one of those has.
unsafe impl<R: RawMutex> RawMutex for Watched<R> {
    const INIT: Self = Self::new::<()>(R::INIT);
    guard_types!(Guard);

    blocking! { lock, try_lock -> Guard: mutex, Exclusive; }
    trying! { try_lock() -> Guard: mutex, Exclusive; }
    unlocking! { unlock(Guard): mutex, Exclusive; }

    fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawMutexFair> RawMutexFair for Watched<R> {
    unlocking! { unlock_fair(Guard): mutex, Exclusive; }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawMutexTimed> RawMutexTimed for Watched<R> {
    type Duration = R::Duration;
    type Instant = R::Instant;

    trying! {
        try_lock_for(limit: Duration) -> Guard: mutex, Exclusive;
        try_lock_until(limit: Instant) -> Guard: mutex, Exclusive;
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLock> RawRwLock for Watched<R> {
    const INIT: Self = Self::new::<()>(R::INIT);
    guard_types!(SharedGuard, ExclusiveGuard);

    blocking! {
        lock_shared, try_lock_shared -> SharedGuard: rwlock, Read;
        lock_exclusive, try_lock_exclusive -> ExclusiveGuard: rwlock, Exclusive;
    }
    trying! {
        try_lock_shared() -> SharedGuard: rwlock, Read;
        try_lock_exclusive() -> ExclusiveGuard: rwlock, Exclusive;
    }
    unlocking! {
        unlock_shared(SharedGuard): rwlock, Read;
        unlock_exclusive(ExclusiveGuard): rwlock, Exclusive;
    }

    fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }

    fn is_locked_exclusive(&self) -> bool {
        self.raw.is_locked_exclusive()
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockFair> RawRwLockFair for Watched<R> {
    unlocking! {
        unlock_shared_fair(SharedGuard): rwlock, Read;
        unlock_exclusive_fair(ExclusiveGuard): rwlock, Exclusive;
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockDowngrade> RawRwLockDowngrade for Watched<R> {
    downgrading! { downgrade(ExclusiveGuard) -> SharedGuard: Exclusive => Read; }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockTimed> RawRwLockTimed for Watched<R> {
    type Duration = R::Duration;
    type Instant = R::Instant;

    trying! {
        try_lock_shared_for(limit: Duration) -> SharedGuard: rwlock, Read;
        try_lock_shared_until(limit: Instant) -> SharedGuard: rwlock, Read;
        try_lock_exclusive_for(limit: Duration) -> ExclusiveGuard: rwlock, Exclusive;
        try_lock_exclusive_until(limit: Instant) -> ExclusiveGuard: rwlock, Exclusive;
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgrade> RawRwLockUpgrade for Watched<R> {
    guard_types!(UpgradableGuard);

    blocking! { lock_upgradable, try_lock_upgradable -> UpgradableGuard: rwlock, UpgradableRead; }
    trying! { try_lock_upgradable() -> UpgradableGuard: rwlock, UpgradableRead; }
    unlocking! { unlock_upgradable(UpgradableGuard): rwlock, UpgradableRead; }
    trying_upgrade! { try_upgrade(); }
    upgrade!();
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgradeFair> RawRwLockUpgradeFair for Watched<R> {
    unlocking! { unlock_upgradable_fair(UpgradableGuard): rwlock, UpgradableRead; }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgradeDowngrade> RawRwLockUpgradeDowngrade for Watched<R> {
    downgrading! {
        downgrade_upgradable(UpgradableGuard) -> SharedGuard: UpgradableRead => Read;
        downgrade_to_upgradable(ExclusiveGuard) -> UpgradableGuard: Exclusive => UpgradableRead;
    }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockUpgradeTimed> RawRwLockUpgradeTimed for Watched<R> {
    trying! {
        try_lock_upgradable_for(limit: Duration) -> UpgradableGuard: rwlock, UpgradableRead;
        try_lock_upgradable_until(limit: Instant) -> UpgradableGuard: rwlock, UpgradableRead;
    }
    trying_upgrade! {
        try_upgrade_for(limit: Duration);
        try_upgrade_until(limit: Instant);
    }
}
