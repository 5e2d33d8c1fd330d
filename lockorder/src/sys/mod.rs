//! The atomics and the mutex that the engine is built on: `std`'s, or loom's in a model.

#[cfg_attr(not(loom), path = "real.rs")]
#[cfg_attr(loom, path = "model.rs")]
mod chosen;

use std::sync::PoisonError;

pub use chosen::*;

// A lock's id has to be built in a `const fn`, which loom's atomics cannot be. It publishes nothing.
#[cfg(not(target_has_atomic = "64"))]
pub use portable_atomic::AtomicU64 as IdCell;
#[cfg(target_has_atomic = "64")]
pub use std::sync::atomic::AtomicU64 as IdCell;

/// Locks `mutex`, poisoned or not: a checker must not turn one panic into many.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
