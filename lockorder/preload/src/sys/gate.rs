//! Counts the threads that are inside something, and lets others shut it and wait for them to leave.

use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};

/// The low half counts the threads inside, and the high half those that have closed the gate.
const CLOSER: u64 = 1 << 32;
const FOR_GOOD: u64 = 1 << 63;

/// Zero is an open gate with nobody inside.
pub struct Gate(pub AtomicU64);

impl Gate {
    /// Counts the calling thread in, unless the gate is closed.
    #[inline]
    pub fn try_enter(&self) -> bool {
        let enter = |word| (word < CLOSER).then_some(word + 1);
        self.0.fetch_update(Relaxed, Relaxed, enter).is_ok()
    }

    pub fn enter_anyway(&self) {
        self.0.fetch_add(1, Relaxed);
    }

    #[inline]
    pub fn leave(&self) {
        // Release: pairs with the Acquire in `has_others`.
        self.0.fetch_sub(1, Release);
    }

    pub fn close(&self) {
        self.0.fetch_add(CLOSER, Relaxed);
    }

    pub fn reopen(&self) {
        self.0.fetch_sub(CLOSER, Relaxed);
    }

    pub fn close_for_good(&self) {
        self.0.fetch_or(FOR_GOOD, Relaxed);
    }

    /// Whether any thread is inside, apart from the caller.
    pub fn has_others(&self, caller_is_in: bool) -> bool {
        // Acquire: pairs with the Release in `leave`, so that whoever has left has let go of its locks.
        self.0.load(Acquire) % CLOSER > caller_is_in.into()
    }

    /// Forgets the threads that a fork has left behind, and reopens the gate if it can.
    pub fn reset_in_child(&self, caller_is_in: bool) {
        let lasting = self.0.load(Relaxed) & FOR_GOOD;
        self.0.store(lasting | u64::from(caller_is_in), Relaxed);
    }
}
