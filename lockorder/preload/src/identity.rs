//! Gives each of the program's locks its id in the engine.
//!
//! Most locks carry the id in bytes that glibc does not use. Any initialisation wipes it, the static
//! kind included, which is how a new `std::mutex` at an old address is known to be new. The directory
//! then says which lock to forget. Locks with no room for a tag are known by address alone; they have
//! no static initialiser, so a hook sees each one begin.

use std::cell::Cell;
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, DefaultHasher};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Mutex, MutexGuard, PoisonError};

use lockorder::engine::LockId;

use crate::glibc::Lock;
use crate::process::Process;
use crate::protocol::Family;
use crate::signals::Guarded;
use crate::thread::Watched;

/// What the engine remembers about a lock: its address, with its family in the two low bits.
#[derive(Clone, Copy)]
pub struct Label(usize);

impl Label {
    pub fn address(self) -> usize {
        self.0 & !3
    }

    pub fn family(self) -> Family {
        [Family::Mutex, Family::Rwlock, Family::Spinlock][self.0 & 3]
    }
}

/// The words of a lock that hold its id.
///
/// `register` writes them once, under the directory's lock. A reader that finds no id takes that lock
/// and looks again, so the tag itself excludes nobody and nobody waits on it.
pub struct Tag<'a> {
    pub id: &'a AtomicU64,
    /// The complement of the lock's address, which no pointer equals. A copy of the lock, made by
    /// `memcpy` or `realloc`, fails to match it and so counts as a new lock.
    pub seal: &'a AtomicU64,
}

/// The id in `lock`'s tag, if it has one.
#[inline(always)]
pub fn tagged(lock: &impl Lock) -> Option<LockId> {
    let tag = lock.tag()?;
    // Acquire: pairs with the Release in `register`, which publishes the id.
    if tag.seal.load(Acquire) == !(lock.address() as u64) {
        LockId::from_bits(tag.id.load(Relaxed))
    } else {
        None
    }
}

/// The id of `lock`, which it gets on first need.
pub fn identify(me: &Watched, lock: &impl Lock) -> LockId {
    if let Some(id) = tagged(lock) {
        return id;
    }
    if lock.can_be_tagged() {
        return register(me.process, lock, false);
    }
    // The program orders a lock's initialisation before its use, and so this load after the count.
    let (address, epoch) = (lock.address(), me.process.locks.epoch.load(Relaxed));
    let slot = &me.recent.0[(address.wrapping_mul(0x9e37_79b9) >> 16) % RECENT];
    match slot.get() {
        Some((known, at, id)) if (known, at) == (address, epoch) => id,
        _ => {
            let id = register(me.process, lock, lock.is_process_shared());
            slot.set(Some((address, epoch, id)));
            id
        }
    }
}

#[cold]
pub fn register<L: Lock>(process: &Process, lock: &L, process_shared: bool) -> LockId {
    let (address, tag) = (lock.address(), lock.tag().filter(|_| lock.can_be_tagged()));
    let mut entries = process.locks.entries();
    let known = match tag {
        Some(_) => tagged(lock),
        None => entries
            .0
            .get(&address)
            .filter(|entry| entry.seal == 0 && entry.family == L::FAMILY)
            .map(|entry| entry.id),
    };
    if let Some(id) = known {
        return id;
    }
    entries.forget(process, address);
    let id = process
        .engine()
        .add_lock(lock.kind(), Label(address & !3 | L::FAMILY as usize));
    entries.0.insert(
        address,
        Entry {
            id,
            family: L::FAMILY,
            seal: tag
                .as_ref()
                .map_or(0, |tag| (tag.seal.as_ptr() as usize - address) as u8),
            process_shared,
        },
    );
    process.channel.shared.locks.fetch_add(1, Relaxed);
    if let Some(tag) = tag {
        tag.id.store(id.to_bits(), Relaxed);
        // Release: pairs with the Acquire in `tagged`.
        tag.seal.store(!(address as u64), Release);
    }
    id
}

/// Ends the life of whatever lock is at `address`.
pub fn forget(process: &Process, address: usize) {
    process.locks.entries().forget(process, address);
}

/// Whether `id` is still the tagged lock at `address`. If its tag has been wiped, its life ends here.
pub fn confirm(process: &Process, id: LockId, address: usize) -> bool {
    let mut entries = process.locks.entries();
    let Some(entry) = entries
        .at(address)
        .filter(|entry| entry.id == id && entry.seal != 0)
    else {
        return false;
    };
    let intact = !differs(address + usize::from(entry.seal), !address as u32);
    if !intact {
        entries.forget(process, address);
    }
    intact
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

/// Wipes the tag of a destroyed lock, in case the program goes on using it.
pub fn untag(lock: &impl Lock) {
    if let Some(tag) = lock.tag().filter(|_| tagged(lock).is_some()) {
        tag.seal.store(0, Relaxed);
        tag.id.store(0, Relaxed);
    }
}

/// Every lock that has an id, by address.
#[derive(Default)]
pub struct Directory {
    entries: Mutex<Entries>,
    /// Counts the untagged locks that have ended, to tell when a `Recent` is out of date.
    epoch: AtomicU64,
}

impl Directory {
    pub fn entries(&self) -> Guarded<MutexGuard<'_, Entries>> {
        Guarded::new(|| self.entries.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// The default hasher's random keys are thread-local, so this one has none.
#[derive(Default)]
pub struct Entries(HashMap<usize, Entry, BuildHasherDefault<DefaultHasher>>);

pub struct Entry {
    id: LockId,
    family: Family,
    /// How far into the lock its seal is, or zero if it has no tag.
    seal: u8,
    pub process_shared: bool,
}

impl Entries {
    pub fn at(&self, address: usize) -> Option<&Entry> {
        self.0.get(&address)
    }

    fn forget(&mut self, process: &Process, address: usize) {
        if let Some(entry) = self.0.remove(&address) {
            process.engine().forget_lock(entry.id);
            if entry.seal == 0 {
                process.locks.epoch.fetch_add(1, Relaxed);
            }
        }
    }
}

const RECENT: usize = 64;

/// A thread's cache of untagged locks: address, epoch and id.
pub struct Recent([Cell<Option<(usize, u64, LockId)>>; RECENT]);

impl Recent {
    pub fn new() -> Recent {
        Recent([const { Cell::new(None) }; RECENT])
    }
}
