//! The platform: `std`, or loom when the models run.

#[cfg(loom)]
pub mod model;
#[cfg(not(loom))]
mod real;

use std::sync::PoisonError;

#[cfg(loom)]
pub(crate) use model::*;
#[cfg(not(loom))]
pub(crate) use real::*;

/// A lock that is held for a few instructions, and never across a user's code.
pub(crate) struct ShortLock<T>(Mutex<T>);

impl<T> ShortLock<T> {
    const_fn! {
        pub(crate) fn new(value: T) -> Self {
            Self(Mutex::new(value))
        }
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
