//! What ships.

pub use std::sync::atomic::{AtomicBool, AtomicUsize, fence};
pub use std::sync::{Mutex, MutexGuard};

pub use super::IdCell as AtomicU64;

/// The length of an array of atomics.
pub const fn slots(count: usize) -> usize {
    count
}

/// An array of atomics that all start alike.
macro_rules! array {
    ($atomic:expr) => {
        [const { $atomic }; _]
    };
}
pub(crate) use array;
