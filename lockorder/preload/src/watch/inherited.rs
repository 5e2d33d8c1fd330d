//! The holds that a forked child starts with.
//!
//! A child may end one by writing the static initialiser over the lock, which no hook sees. Left on
//! record, it would come before every lock that the child goes on to take.

use std::cell::RefCell;

use lockorder::engine::{Actor, LockId};

use super::directory::Entries;
use super::process::Process;
use crate::sys::lock::AtFork;
use crate::sys::memory;

/// The locks with a tag that were held at the fork and may still be, with their addresses.
#[derive(Default)]
pub struct Inherited(RefCell<Vec<(LockId, usize)>>);

impl Inherited {
    /// Sorts out the holds of `me`, which is the only thread left.
    pub fn take_over(&self, process: &Process, me: &Actor, entries: &Entries<'_>) {
        let mut kept = Vec::new();
        let threads = process.engine().snapshot();
        for hold in threads.iter().flat_map(|thread| &thread.held) {
            let address = hold.label.address;
            match entries.at(address) {
                // A lock that both processes share stays with the parent.
                Some(entry) if entry.at_fork == AtFork::Shared => while me.released(hold.lock) {},
                _ => kept.push((hold.lock, address)),
            }
        }
        self.0.replace(kept);
    }

    /// Ends the locks that have been overwritten.
    pub fn review(&self, process: &Process, me: &Actor) {
        self.0.borrow_mut().retain(|&(lock, address)| {
            me.holds(lock).is_some() && confirm(&mut process.directory(), lock, address)
        });
    }
}

/// Whether `id` is still the tagged lock at `address`. If its tag has been wiped, its life ends here.
fn confirm(entries: &mut Entries<'_>, id: LockId, address: usize) -> bool {
    let Some(entry) = (entries.at(address)).filter(|entry| entry.id == id && entry.seal != 0)
    else {
        return false;
    };
    let intact = memory::holds(address + usize::from(entry.seal), !address as u32) == Some(true);
    if !intact {
        entries.remove(address);
    }
    intact
}
