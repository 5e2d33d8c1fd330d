//! The platform: `std`, or loom when the models run.

#[cfg(target_os = "linux")]
#[cfg_attr(loom, path = "futex_model.rs")]
pub mod futex;
#[cfg(target_os = "linux")]
pub(crate) mod futex_types;
#[cfg(loom)]
pub mod model;
#[cfg(not(loom))]
mod real;

use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::PoisonError;

#[cfg(loom)]
pub(crate) use model::*;
#[cfg(not(loom))]
pub(crate) use real::*;

/// A lock that is held for a few instructions, and never across a user's code.
#[derive(Default)]
pub(crate) struct ShortLock<T>(Mutex<T>);

impl<T> ShortLock<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Runs code that is not ours, and stops its panic, which the panic hook has reported by then.
///
/// The protocol must not unwind: that would lose a wake-up, or drop a guard whose lock is not held.
pub(crate) fn contain<R>(foreign: impl FnOnce() -> R) -> Option<R> {
    // Dropping a panic's payload may panic again.
    let discard = |payload| catch_unwind(AssertUnwindSafe(|| drop(payload))).map_err(mem::forget);
    catch_unwind(AssertUnwindSafe(foreign))
        .map_err(discard)
        .ok()
}
