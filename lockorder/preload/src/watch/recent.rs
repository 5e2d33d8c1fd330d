//! A thread's memory of what the directory has at an address, for objects with no room for a tag.
//!
//! Each group of addresses has a version, which grows under the directory's lock whenever an entry
//! there changes. What a thread remembers is good while the version stays the same.
//!
//! Where a call makes the object, the program orders that before any use, and so the new version
//! before the user's look at it. A `GMutex` may be made by zeroing it, and its first users then race
//! to give it an entry. The winner *marks* it, and only a marked lock is looked up.

use std::cell::{Cell, OnceCell};

use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::atomic::{AtomicU32, AtomicU64};

const SLOTS: usize = 1 << 9;

/// They start as zeros.
pub struct Versions<const GROUPS: usize>(pub [AtomicU64; GROUPS]);

impl<const GROUPS: usize> Versions<GROUPS> {
    /// Zero if there has never been an entry at `address`.
    #[inline]
    pub fn at(&self, address: usize) -> u64 {
        self.0[scatter(address) % GROUPS].load(Relaxed)
    }

    /// The caller has the directory's lock.
    pub fn advance(&self, address: usize) {
        self.0[scatter(address) % GROUPS].fetch_add(1, Relaxed);
    }
}

#[inline]
fn scatter(address: usize) -> usize {
    address.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40
}

/// Writes to the spare `word` of the lock at `address`, after its entry has been added.
pub fn mark(word: &AtomicU32, address: usize) {
    // Release: pairs with the Acquire in `is_marked`, and publishes the new version.
    word.store(address as u32 | 1, Release);
}

/// An object with no spare word counts as marked.
#[inline(always)]
pub fn is_marked(word: Option<&AtomicU32>, address: usize) -> bool {
    // Acquire: pairs with the Release in `mark`.
    word.is_none_or(|word| word.load(Acquire) == address as u32 | 1)
}

pub struct Recent<Entry>(OnceCell<Box<[Cell<Lookup<Entry>>]>>);

/// An address, its version, and its entry.
type Lookup<Entry> = (usize, u64, Option<Entry>);

impl<Entry: Copy> Recent<Entry> {
    pub fn new() -> Self {
        Recent(OnceCell::new())
    }

    /// The entry at `address` or the lack of one, if this thread knows without taking a lock.
    #[inline]
    pub fn get<const GROUPS: usize>(
        &self,
        versions: &Versions<GROUPS>,
        address: usize,
        spare_word: Option<&AtomicU32>,
    ) -> Option<Option<Entry>> {
        // The mark comes first: a version read before it may be that of the address's last lock.
        is_marked(spare_word, address).then_some(())?;
        let version = versions.at(address);
        if version == 0 {
            return Some(None);
        }
        let (known, as_of, entry) = self.0.get()?.get(scatter(address) % SLOTS)?.get();
        ((known, as_of) == (address, version)).then_some(entry)
    }

    /// The caller has the directory's lock, and has found `entry` there.
    pub fn remember<const GROUPS: usize>(
        &self,
        versions: &Versions<GROUPS>,
        address: usize,
        entry: Option<Entry>,
    ) {
        let slots = (self.0).get_or_init(|| vec![Cell::new((0, 0, None)); SLOTS].into());
        slots[scatter(address) % SLOTS].set((address, versions.at(address), entry));
    }
}
