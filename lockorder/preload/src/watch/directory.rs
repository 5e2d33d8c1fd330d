//! Every lock of the C library's that has an id, by address.

use std::cell::Cell;
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, DefaultHasher};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use lockorder::engine::{Engine, LockId};

use super::label::Label;
use crate::protocol::Family;
use crate::sys::signals::Guarded;

#[derive(Default)]
pub struct Directory {
    entries: Mutex<Entries>,
    /// Counts the untagged locks that have ended, to tell when a `Recent` is out of date.
    pub epoch: AtomicU64,
}

impl Directory {
    pub fn entries(&self) -> Guarded<MutexGuard<'_, Entries>> {
        Guarded::new(|| self.entries.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Ends the life of whatever lock is at `address`.
    pub fn forget(&self, entries: &mut Entries, engine: &Engine<Label>, address: usize) {
        if let Some(entry) = entries.0.remove(&address) {
            engine.forget_lock(entry.id);
            if entry.seal == 0 {
                self.epoch.fetch_add(1, Relaxed);
            }
        }
    }

    /// Whether `id` is still the tagged lock at `address`. If its tag has been wiped, its life ends here.
    pub fn confirm(&self, engine: &Engine<Label>, id: LockId, address: usize) -> bool {
        let mut entries = self.entries();
        let Some(entry) = entries
            .at(address)
            .filter(|entry| entry.id == id && entry.seal != 0)
        else {
            return false;
        };
        let intact = !differs(address + usize::from(entry.seal), !address as u32);
        if !intact {
            self.forget(&mut entries, engine, address);
        }
        intact
    }
}

/// The default hasher's random keys are thread-local, so this one has none.
#[derive(Default)]
pub struct Entries(pub HashMap<usize, Entry, BuildHasherDefault<DefaultHasher>>);

pub struct Entry {
    pub id: LockId,
    pub family: Family,
    /// How far into the lock its seal is, or zero if it has no tag.
    pub seal: u8,
    pub process_shared: bool,
}

impl Entries {
    pub fn at(&self, address: usize) -> Option<&Entry> {
        self.0.get(&address)
    }
}

pub const RECENT: usize = 64;

/// A thread's cache of untagged locks: address, epoch and id.
pub struct Recent(pub [Cell<Option<(usize, u64, LockId)>>; RECENT]);

impl Recent {
    pub fn new() -> Recent {
        Recent([const { Cell::new(None) }; RECENT])
    }
}

/// Whether the word at `address` is other than `expected`, or no longer mapped. The kernel looks, by
/// a requeue of no waiters, which at worst is a spurious wake-up.
fn differs(address: usize, expected: u32) -> bool {
    let operation = libc::FUTEX_CMP_REQUEUE | libc::FUTEX_PRIVATE_FLAG;
    // SAFETY: the kernel checks the address, and only reads.
    unsafe {
        libc::syscall(
            libc::SYS_futex,
            address,
            operation,
            0,
            0usize,
            address,
            expected,
        ) < 0
    }
}
