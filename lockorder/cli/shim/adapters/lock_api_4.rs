//! A module of lock_api 0.4, whose raw locks give out no guards.

use ::std::lockorder::Access::RecursiveRead;

type MutexMarker<R> = <R as RawMutex>::GuardMarker;
type RwLockMarker<R> = <R as RawRwLock>::GuardMarker;

macro_rules! guard_types {
    (UpgradableGuard) => {};
    ($($guard:ident),*) => { type GuardMarker = R::GuardMarker; };
}

macro_rules! guard {
    ($guard:ident) => { () };
}

macro_rules! attempt {
    ($($guard:ident)?) => { bool };
}

macro_rules! holding {
    ($name:ident($guard:ident $(, $limit:ident: $type:ident)?) -> $result:ty,
        |$lock:ident, $forward:ident| $body:block) => {
        #[inline]
        unsafe fn $name(&self $(, $limit: Self::$type)?) -> $result {
            // SAFETY: our caller holds this lock, and so holds `raw` in the same way.
            let ($lock, $forward) = (self, || unsafe { self.raw.$name($($limit)?) });
            $body
        }
    };
}

macro_rules! upgrade {
    () => {
        holding!(upgrade(UpgradableGuard) -> (), |lock, upgrade| {
            // SAFETY: our caller is `raw`'s upgradable reader, and stays so until a try succeeds.
            let attempt = || as_option(unsafe { lock.raw.try_upgrade() });
            lock.rwlock().take(Upgrade, attempt, upgrade)
        });
    };
}

#[inline(always)]
fn as_option(is_taken: bool) -> Option<()> {
    if is_taken { Some(()) } else { None }
}

#[inline(always)]
fn as_attempt(guard: Option<()>) -> bool {
    guard.is_some()
}

fn is_upgraded(outcome: &bool) -> bool {
    *outcome
}

include!("lock_api.rs");

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockRecursive> RawRwLockRecursive for Watched<R> {
    blocking! { lock_shared_recursive, try_lock_shared_recursive -> SharedGuard: rwlock, RecursiveRead; }
    trying! { try_lock_shared_recursive() -> SharedGuard: rwlock, RecursiveRead; }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockRecursiveTimed> RawRwLockRecursiveTimed for Watched<R> {
    trying! {
        try_lock_shared_recursive_for(limit: Duration) -> SharedGuard: rwlock, RecursiveRead;
        try_lock_shared_recursive_until(limit: Instant) -> SharedGuard: rwlock, RecursiveRead;
    }
}
