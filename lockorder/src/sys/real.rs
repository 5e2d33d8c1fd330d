//! What ships.

pub use std::sync::atomic::{AtomicBool, AtomicUsize, fence};
pub use std::sync::{Mutex, MutexGuard};

pub use super::IdCell as AtomicU64;

/// The length of an array of atomics.
pub const fn slots(count: usize) -> usize {
    count
}
