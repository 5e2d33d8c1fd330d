//! Gives each of the program's locks its id in the engine.
//!
//! Most locks carry the id in bytes that glibc does not use. Any initialisation wipes it, the static
//! kind included, which is how a new `std::mutex` at an old address is known to be new. The directory
//! then says which lock to forget. Locks with no room for a tag are known by address alone; they have
//! no static initialiser, so a hook sees each one begin.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use lockorder::engine::LockId;

use super::directory::{Entry, RECENT};
use super::label::Label;
use super::process::Process;
use super::thread::Watched;
use crate::sys::lock::Lock;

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
    process
        .locks
        .forget(&mut entries, process.bare_engine(), address);
    let id = process
        .engine()
        .add_lock(lock.kind(), Label::new(L::FAMILY, address));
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
    let locks = &process.locks;
    locks.forget(&mut locks.entries(), process.bare_engine(), address);
}

/// Wipes the tag of a destroyed lock, in case the program goes on using it.
pub fn untag(lock: &impl Lock) {
    if let Some(tag) = lock.tag().filter(|_| tagged(lock).is_some()) {
        tag.seal.store(0, Relaxed);
        tag.id.store(0, Relaxed);
    }
}
