//! The holds that a forked child starts with.
//!
//! A child may end one by writing the static initialiser over the lock, which no hook sees. Left on
//! record, it would come before every lock that the child goes on to take.

use std::cell::RefCell;

use lockorder::engine::{LockId, Thread as Actor};

use super::directory::Entries;
use super::process::Process;

/// The locks that were held at the fork and may still be, with their addresses.
#[derive(Default)]
pub struct Inherited(RefCell<Vec<(LockId, usize)>>);

impl Inherited {
    /// Sorts out the holds of `me`, which is the only thread that the engine knows.
    pub fn take_over(&self, process: &Process, me: &Actor, locks: &Entries) {
        let mut kept = Vec::new();
        let threads = process.engine().snapshot();
        for hold in threads.iter().flat_map(|thread| &thread.held) {
            let address = hold.label.address;
            if locks.at(address).is_some_and(|entry| entry.process_shared) {
                // A lock that both processes share stays with the parent.
                while me.released(hold.lock) {}
            } else {
                kept.push((hold.lock, address));
            }
        }
        self.0.replace(kept);
    }

    /// Ends the locks that have been overwritten.
    pub fn review(&self, process: &Process, me: &Actor) {
        self.0.borrow_mut().retain(|&(lock, address)| {
            me.holds(lock).is_some() && process.locks.confirm(process.bare_engine(), lock, address)
        });
    }
}
