//! A wake-up in one word, straight on a futex. It is for a thread that cannot use the locks: one
//! that has not started yet, or that waits for the seeded scheduler to give it a turn.

use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Instant;

use crate::sys::{self, atomic::AtomicU32};

/// A new gate holds 0. Once a thread has come to it, that thread may be asleep whenever it is shut.
const WAITED_AT: u32 = 1;
const OPEN: u32 = 2;

/// One thread waits at it, and any thread may open it. It starts shut.
#[derive(Default)]
pub struct Gate(AtomicU32);

impl Gate {
    /// Opens the gate, if it is shut.
    pub fn open(&self) {
        let futex = &raw const self.0;
        // Release: pairs with the Acquire in `pass`.
        if self.0.swap(OPEN, Release) == WAITED_AT {
            sys::futex_wake(futex);
        }
    }

    /// Waits for the gate to open, and shuts it again. Returns false if the deadline comes first.
    pub fn pass(&self, deadline: Option<Instant>) -> bool {
        // Acquire: pairs with the Release in `open`.
        while self.0.swap(WAITED_AT, Acquire) != OPEN {
            if !sys::futex_wait(&self.0, WAITED_AT, deadline) {
                return false;
            }
        }
        true
    }
}
