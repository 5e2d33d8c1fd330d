//! Counts the threads that rely on the program having no signal handler.
//!
//! Such a thread holds one of the checker's locks with no signal blocked. Before the first handler
//! is installed, the count is closed to newcomers and then waited out.

use crate::sys::atomic::AtomicU32;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};

const CLOSED: u32 = 1 << 31;

/// The count, which starts as zero, and `CLOSED`.
pub struct Exposure(pub AtomicU32);

impl Exposure {
    /// Counts the calling thread in, unless there may be a handler.
    #[inline]
    pub fn enter(&self) -> bool {
        let enter = |word| (word & CLOSED == 0).then_some(word + 1);
        self.0.fetch_update(Relaxed, Relaxed, enter).is_ok()
    }

    #[inline]
    pub fn leave(&self) {
        // Release: pairs with the Acquire in `close`, so that the lock is free before a handler runs.
        self.0.fetch_sub(1, Release);
    }

    /// Lets no more threads in, and waits for the others to leave, while `pause` returns true.
    pub fn close(&self, caller_is_in: bool, mut pause: impl FnMut() -> bool) {
        self.0.fetch_or(CLOSED, Relaxed);
        // Acquire: pairs with the Release in `leave`.
        while self.0.load(Acquire) & !CLOSED > caller_is_in.into() && pause() {}
    }

    /// Forgets the threads that a fork has left behind.
    pub fn reset_in_child(&self, caller_is_in: bool) {
        let closed = self.0.load(Relaxed) & CLOSED;
        self.0.store(closed | u32::from(caller_is_in), Relaxed);
    }
}
