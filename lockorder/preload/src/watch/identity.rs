//! Gives each of the program's locks its id in the engine.
//!
//! Most locks carry the id in bytes that glibc does not use. Any initialisation wipes it, the static
//! kind included, which is how a new `std::mutex` at an old address is known to be new. The directory
//! then says which lock to forget. Locks with no room for a tag are known by address alone, and a
//! hook sees each one begin or end.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use lockorder::engine::{LockId, Site, Traits};

use super::call::Call;
use super::directory::{Entries, Entry, Role};
use super::label::{Label, Made};
use super::recent;
use super::thread::Watched;
use crate::stack;
use crate::sys::lock::{AtFork, Lock};

/// The seal of a tag that holds an id. No pointer equals it.
#[inline(always)]
fn id_seal(lock: &impl Lock) -> u64 {
    !(lock.address() as u64)
}

/// The seal of a tag that holds the site of the lock's making, until its first use.
fn site_seal(lock: &impl Lock) -> u64 {
    id_seal(lock) ^ 1
}

/// The id in `lock`'s tag, if it has one.
#[inline(always)]
pub fn tagged(lock: &impl Lock) -> Option<LockId> {
    let tag = lock.tag()?;
    // Acquire: pairs with the Release in `register`, which publishes the id.
    if tag.seal.load(Acquire) == id_seal(lock) {
        LockId::from_bits(tag.id.load(Relaxed))
    } else {
        None
    }
}

/// The id of `lock`, if that takes no call to find.
#[inline(always)]
pub fn known<L: Lock>(me: &Watched, lock: &L) -> Option<LockId> {
    if lock.tag().is_some() {
        return tagged(lock);
    }
    Some(me.recall(L::FAMILY, lock.address(), lock.spare_word())??.id)
}

fn is_marked(lock: &impl Lock) -> bool {
    recent::is_marked(lock.spare_word(), lock.address())
}

/// The id of `lock`, which it gets on first need.
#[inline]
pub fn identify(call: Call<'_>, lock: &impl Lock) -> LockId {
    tagged(lock).unwrap_or_else(|| identify_slowly(call, lock))
}

#[inline(never)]
fn identify_slowly<L: Lock>(call: Call<'_>, lock: &L) -> LockId {
    let (me, address) = (call.me, lock.address());
    if !lock.can_be_tagged()
        && is_marked(lock)
        && let Some(entry) = me.find(L::FAMILY, address)
    {
        return entry.id;
    }
    // Unwinding may take a lock of the loader's, so it comes before the directory's.
    let origin = match lock.tag() {
        Some(tag) if tag.seal.load(Relaxed) == site_seal(lock) => {
            (Made::At(Site(tag.id.load(Relaxed) as usize)), 0)
        }
        _ => {
            let first_use = call.site(address);
            match (me.process.blocks.as_ref()).and_then(|blocks| blocks.around(address)) {
                Some((allocation, offset)) => (
                    Made::InBlock {
                        allocation,
                        first_use,
                    },
                    offset,
                ),
                None => (Made::FirstUse(first_use), 0),
            }
        }
    };
    let mut entries = me.process.directory();
    let known = match lock.can_be_tagged() {
        true => tagged(lock),
        false => {
            (entries.find(L::FAMILY, address).filter(|_| is_marked(lock))).map(|entry| entry.id)
        }
    };
    known.unwrap_or_else(|| register(call, &mut entries, lock, origin, lock.at_fork()))
}

/// Comes after the real initialisation. Whatever lock was at that address is gone, held or not.
pub fn initialised(call: Call<'_>, lock: &impl Lock, at_fork: AtFork) {
    let (site, mut entries) = (call.site_of_making(), call.me.process.directory());
    // Many locks are never used, so one with a tag gets no id yet.
    if let Some(tag) = lock.tag().filter(|_| lock.can_be_tagged()) {
        entries.remove(lock.address());
        tag.id.store(site.0 as u64, Relaxed);
        tag.seal.store(site_seal(lock), Relaxed);
    } else {
        register(call, &mut entries, lock, (Made::At(site), 0), at_fork);
    }
}

/// `offset` is how far the lock lies into the object that was `made`.
fn register<L: Lock>(
    call: Call<'_>,
    entries: &mut Entries<'_>,
    lock: &L,
    (made, offset): (Made, usize),
    at_fork: AtFork,
) -> LockId {
    let (address, tag) = (lock.address(), lock.tag().filter(|_| lock.can_be_tagged()));
    let (me, mut traits) = (call.me, Traits::default());
    if let Made::At(site)
    | Made::InBlock {
        allocation: site, ..
    } = made
        && me.process.is_strict()
    {
        traits.class = stack::class(site).wrapping_add((offset as u64) << 48);
    }
    let label = Label::new(L::FAMILY, address).made(made);
    let id = me.process.add_lock(lock.kind(), label, traits);
    let seal = (tag.as_ref()).map_or(0, |tag| (tag.seal.as_ptr() as usize - address) as u8);
    entries.insert(
        address,
        Entry {
            id,
            family: L::FAMILY,
            role: Role::Lock,
            at_fork,
            seal,
        },
    );
    if let Some(tag) = tag {
        tag.id.store(id.to_bits(), Relaxed);
        // Release: pairs with the Acquire in `tagged`.
        tag.seal.store(id_seal(lock), Release);
    } else if let Some(word) = lock.spare_word() {
        recent::mark(word, address);
    }
    id
}

/// Wipes the tag of a destroyed lock, in case the program goes on using it.
pub fn untag(lock: &impl Lock) {
    if let Some(tag) = lock.tag().filter(|_| tagged(lock).is_some()) {
        tag.seal.store(0, Relaxed);
        tag.id.store(0, Relaxed);
    }
}
