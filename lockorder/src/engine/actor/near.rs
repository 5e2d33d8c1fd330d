//! An actor's first few holds, in plain arrays that need no lock.
//!
//! A released hold stays in its slot. If the actor next asks for the same lock at the same depth,
//! over the same holds, then the slot is already right and the order already known, and only the
//! depth has to change. Most loops that take locks do just that.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::engine::hash::extend;
use crate::engine::id::{Request, Site};
use crate::kind::Mode;
use crate::sys::{self, AtomicU64, AtomicUsize, array};

/// How many slots there are.
pub const NEAR: usize = sys::slots(16);
/// The length of an array that the depth indexes. A remainder by this is cheaper than a comparison.
const ROOM: usize = 2 * NEAR;
/// No request has this key, not even one for a lock that has no id yet.
const NO_KEY: u64 = u64::MAX;

/// The slots are in separate arrays, since an index into words needs no arithmetic.
/// The depth is read again where it changes, which makes the change a single instruction.
#[repr(C)] // The depth shares a cache line with the first keys.
pub struct Near {
    /// How many slots are in use, or `NEAR + 1` if there are more holds than slots.
    depth: AtomicUsize,
    /// By depth, so that the newest hold is found without a subtraction. The rest are `NO_KEY`.
    keys: [AtomicU64; ROOM],
    /// A slot's key, if it can be taken again as it is, and otherwise `NO_KEY`.
    repeatable: [AtomicU64; ROOM],
    sites: [AtomicUsize; ROOM],
    /// The hash of the keys up to and including each one.
    chains: [AtomicU64; NEAR],
}

/// A hold that is ready to be recorded, for as long as the actor's other holds do not change.
pub struct Vacancy<'a> {
    near: &'a Near,
    pub(super) position: usize,
    key: u64,
    /// The hash of the holds with this one.
    pub(super) chain: u64,
}

impl Vacancy<'_> {
    /// Records the hold, whose order is known.
    #[inline]
    pub fn fill(self, site: Site) {
        self.write(site, self.key);
        self.near.set_depth(self.position + 1);
    }

    /// Puts a hold in its slot. That says nothing of its order, and leaves the depth alone.
    #[inline]
    pub(super) fn place(self, site: Site) {
        self.write(site, NO_KEY);
    }

    #[inline]
    fn write(&self, site: Site, repeatable: u64) {
        let Self { near, position, .. } = *self;
        near.repeatable[position].store(repeatable, Relaxed);
        // The next slot has to be written before it is used, which does the same to the one after.
        near.repeatable[position + 1].store(NO_KEY, Relaxed);
        near.chains[position].store(self.chain, Relaxed);
        near.sites[position].store(site.0, Relaxed);
        // Release: pairs with the Acquire in `Near::read`. It publishes the site and, when holds
        // are moving down, the new place of the hold that was here.
        near.keys[position + 1].store(self.key, Release);
    }
}

macro_rules! empty {
    () => {
        Near {
            depth: AtomicUsize::new(0),
            keys: array![AtomicU64::new(NO_KEY)],
            repeatable: array![AtomicU64::new(NO_KEY)],
            sites: array![AtomicUsize::new(0)],
            chains: array![AtomicU64::new(0)],
        }
    };
}

impl Near {
    pub(super) fn new() -> Self {
        empty!()
    }

    /// A stand-in for a thread that has no record, on which every call fails.
    #[cfg(not(loom))]
    pub const fn nobody() -> Self {
        empty!()
    }

    /// The fastest path: records a hold, if the last one at this depth was the same and over the
    /// same holds. Its order is then known. `id` is a lock's id as a word, and may be zero.
    #[inline]
    pub fn repeat(&self, id: u64, mode: Mode, site: Site) -> bool {
        let position = self.depth() % ROOM;
        if self.repeatable[position].load(Relaxed) != id | mode as u64 {
            return miss();
        }
        self.sites[position].store(site.0, Relaxed);
        self.set_depth(self.depth() + 1);
        true
    }

    /// Ends the newest hold, if it is here and was taken with exactly this id and mode.
    #[inline]
    pub fn pop_exactly(&self, id: u64, mode: Mode) -> bool {
        self.pop_if(|key| key == id | mode as u64)
    }

    #[inline]
    pub(super) fn pop_if(&self, is_it: impl FnOnce(u64) -> bool) -> bool {
        let found = is_it(self.keys[self.depth() % ROOM].load(Relaxed));
        if found {
            self.set_depth(self.depth() - 1);
        }
        found
    }

    /// The position of the newest hold here whose key passes the test.
    #[inline]
    pub(super) fn position(&self, is_it: impl Fn(u64) -> bool) -> Option<usize> {
        (self.keys[1..=self.depth().min(NEAR)].iter()).rposition(|key| is_it(key.load(Relaxed)))
    }

    #[inline]
    pub(super) fn vacancy(&self, position: usize, key: u64) -> Vacancy<'_> {
        let chain = match position.checked_sub(1) {
            Some(below) => extend(self.chains[below].load(Relaxed), key),
            None => key,
        };
        Vacancy {
            near: self,
            position,
            key,
            chain,
        }
    }

    /// The hash of the holds that are here.
    pub(super) fn chain(&self) -> u64 {
        let top = self.chains[..self.depth().min(NEAR)].last();
        top.map_or(0, |chain| chain.load(Relaxed))
    }

    #[inline]
    pub(super) fn read(&self, position: usize) -> Option<Request> {
        // Acquire: pairs with the Release in `Vacancy::write`.
        let key = self.keys[position + 1].load(Acquire);
        Request::from_key(key, self.sites[position].load(Relaxed))
    }

    /// Makes no slot repeatable. Any actor may call this.
    pub(super) fn forget(&self) {
        (self.repeatable.iter()).for_each(|key| key.store(NO_KEY, Relaxed));
    }

    #[inline]
    pub(super) fn depth(&self) -> usize {
        self.depth.load(Relaxed)
    }

    /// The depth, for another actor that is about to read the slots.
    pub(super) fn observed_depth(&self) -> usize {
        // Acquire: pairs with the Release in `set_depth`.
        self.depth.load(Acquire)
    }

    #[inline]
    pub(super) fn set_depth(&self, depth: usize) {
        // Release: pairs with the Acquire in `observed_depth`, and publishes the slots below it.
        self.depth.store(depth, Release);
    }
}

/// False, on a branch that the compiler should move out of the way.
#[cold]
#[inline]
fn miss() -> bool {
    false
}
