//! The traits of `lock_api` 0.4, for [`Checked`]. Its raw locks give out no guards.

use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};
use std::process;

use lock_api_04::{self as api, RawRwLockRecursive, RawRwLockRecursiveTimed};

use crate::kind::Mode::SharedRecursive;

macro_rules! guard_types {
    (UpgradableGuard) => {};
    ($($guard:ident),*) => {
        type GuardMarker = GuardNoSend;
    };
}

macro_rules! guard {
    ($guard:ident) => {
        ()
    };
}

macro_rules! attempt {
    ($($guard:ident)?) => {
        bool
    };
}

macro_rules! holding {
    (#[$mark:meta] $name:ident($guard:ident $(, $limit:ident: $type:ident)?) -> $result:ty,
        |$lock:ident, $forward:ident| $body:block) => {
        #[$mark]
        unsafe fn $name(&self $(, $limit: Self::$type)?) -> $result {
            // SAFETY: our caller holds this lock, and so holds `raw` in the same way.
            let ($lock, $forward) = (self, || unsafe { self.raw.$name($($limit)?) });
            $body
        }
    };
}

macro_rules! upgrade {
    () => {
        holding!(#[track_caller] upgrade(UpgradableGuard) -> (), |lock, upgrade| {
            // SAFETY: our caller is `raw`'s upgradable reader, and stays so until a try succeeds.
            let try_upgrade = || as_option(unsafe { lock.raw.try_upgrade() });
            let at = Location::caller();
            locking(|| lock.watch.upgrade(Self::RW, at, try_upgrade, upgrade))
        });
    };
}

/// Aborts on a panic. In this version a guard lives on while `unlocked` or `bump` takes its lock again,
/// so a panic would leave a guard for a lock that another thread holds.
#[inline]
fn locking(lock: impl FnOnce()) {
    if let Err(panic) = panic::catch_unwind(AssertUnwindSafe(lock)) {
        // A test harness has captured the panic's message, and will not live to print it.
        let report = panic.downcast_ref::<String>().map_or("", String::as_str);
        let why = "lockorder: aborting, because a lock_api 0.4 lock must not panic";
        let _ = writeln!(io::stderr(), "{why}\n{report}");
        process::abort();
    }
}

#[inline]
fn as_option(is_taken: bool) -> Option<()> {
    is_taken.then_some(())
}

#[inline]
fn as_attempt(guard: Option<()>) -> bool {
    guard.is_some()
}

fn upgrade_outcome(is_upgraded: bool) -> (bool, bool) {
    (is_upgraded, is_upgraded)
}

include!("raw_traits.rs");

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockRecursive, const W: bool> RawRwLockRecursive for Checked<R, W> {
    blocking! {
        lock_shared_recursive, try_lock_shared_recursive -> SharedGuard: Self::RW, SharedRecursive;
    }
    trying! { try_lock_shared_recursive() -> SharedGuard: Self::RW, SharedRecursive; }
}

// SAFETY: as for `RawMutex`.
unsafe impl<R: RawRwLockRecursiveTimed, const W: bool> RawRwLockRecursiveTimed for Checked<R, W> {
    trying! {
        try_lock_shared_recursive_for(limit: Duration) -> SharedGuard: Self::RW, SharedRecursive;
        try_lock_shared_recursive_until(limit: Instant) -> SharedGuard: Self::RW, SharedRecursive;
    }
}
