//! What the models run on.

pub use loom::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, fence};
pub use loom::sync::{Mutex, MutexGuard};

/// The length of an array of atomics. It is short, so that models reach what lies beyond it.
pub const fn slots(_: usize) -> usize {
    2
}

/// An array of atomics that all start alike.
macro_rules! array {
    ($atomic:expr) => {
        std::array::from_fn(|_| $atomic)
    };
}
pub(crate) use array;
