//! The locks. The mutex stands on waiters alone, and the others stand on the mutex.

mod condvar;
mod holder;
mod line; // the reader-writer lock's queues
#[cfg(all(feature = "lock_api", not(loom)))]
mod lock_api;
mod mutex;
mod raw_mutex;
mod raw_rwlock;
mod rwlock;
mod semaphore;
mod watched_semaphore;

pub use condvar::{Condvar, WaitTimeoutResult};
pub use mutex::{Mutex, MutexGuard};
pub use raw_mutex::RawMutex;
pub use raw_rwlock::RawRwLock;
pub use rwlock::{RwLock, RwLockReadGuard, RwLockWriteGuard};
pub use semaphore::Semaphore;
pub use watched_semaphore::WatchedSemaphore;

use std::fmt;
use std::ops::Deref;

use crate::call::Call;

/// Formats a lock with its data, if that can be had without waiting.
fn debug_lock<G: Deref<Target: fmt::Debug>>(
    f: &mut fmt::Formatter<'_>,
    name: &str,
    try_lock: impl FnOnce() -> Option<G>,
) -> fmt::Result {
    // The caller may hold the lock of `stdout`, so under a seed it must not lose its turn.
    let _call = Call::hidden();
    match try_lock().as_deref() {
        Some(data) => f.debug_struct(name).field("data", &data).finish(),
        None => write!(f, "{name} {{ data: <locked> }}"),
    }
}

/// Formats a guard as the data that it guards.
macro_rules! format_as_target {
    ($guard:ident: $($style:ident),*) => {$(
        impl<T: ?Sized + std::fmt::$style> std::fmt::$style for $guard<'_, T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                T::fmt(self, f)
            }
        }
    )*};
}
use format_as_target;
