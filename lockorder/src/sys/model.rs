//! What the models run on.

pub use loom::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, fence};
pub use loom::sync::{Mutex, MutexGuard};

/// The length of an array of atomics. It is short, so that models reach what lies beyond it.
pub const fn slots(_: usize) -> usize {
    2
}
