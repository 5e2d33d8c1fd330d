//! `std` or loom.

use std::sync::PoisonError;

#[cfg(loom)]
pub use loom::sync::{
    Mutex, MutexGuard,
    atomic::{AtomicBool, AtomicU64, AtomicUsize},
};
#[cfg(not(loom))]
pub use {
    IdCell as AtomicU64,
    std::sync::{
        Mutex, MutexGuard,
        atomic::{AtomicBool, AtomicUsize},
    },
};

// A lock's id has to be built in a `const fn`, which loom's atomics cannot be. It is written only
// under the engine's lock, and publishes nothing.
#[cfg(not(target_has_atomic = "64"))]
pub use portable_atomic::AtomicU64 as IdCell;
#[cfg(target_has_atomic = "64")]
pub use std::sync::atomic::AtomicU64 as IdCell;

/// The length of an array of atomics. Models get a short one, so that they reach what lies beyond.
pub const fn slots(count: usize) -> usize {
    if cfg!(loom) { 2 } else { count }
}

/// Locks `mutex`, poisoned or not: a checker must not turn one panic into many.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
