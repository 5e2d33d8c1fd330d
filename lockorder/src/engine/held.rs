//! The locks that one thread holds, oldest first.
//!
//! Only that thread writes here, with plain stores. Others may look on: they see every lock that
//! is held for the whole of their look, and none whose release happened before it.

use std::array;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::graph::BUNDLE;
use super::hash::{Map, extend, mix};
use super::id::{BARRING, LockId, Request, Site};
use super::sys::{self, AtomicU64, AtomicUsize, Mutex};
use crate::kind::Mode;

/// How many holds are kept where no lock is needed to reach them.
const NEAR: usize = sys::slots(16);

#[repr(C)] // The depth shares a cache line with the first slots.
pub struct Held {
    depth: AtomicUsize,
    near: [Slot; NEAR],
    far: Mutex<Far>,
}

#[derive(Default)]
struct Slot {
    key: AtomicU64,
    site: AtomicUsize,
    /// The hash of the keys up to and including this one.
    chain: AtomicU64,
}

impl Slot {
    fn read(&self) -> Option<Request> {
        // Acquire: pairs with the Release in `Vacancy::write`.
        let key = self.key.load(Acquire);
        Request::from_key(key, self.site.load(Relaxed))
    }
}

/// A hold that is ready to be recorded, for as long as the thread's other holds do not change.
pub struct Vacancy<'a> {
    held: &'a Held,
    slot: &'a Slot,
    position: usize,
    key: u64,
    chain: u64,
}

impl Vacancy<'_> {
    /// Records the hold.
    #[inline]
    pub fn fill(self, site: Site) {
        self.write(site);
        self.held.set_depth(self.position + 1);
    }

    /// The hash of the holds with this one, unless it would be the only one.
    #[inline]
    pub(super) fn nested_chain(&self) -> Option<u64> {
        (self.position > 0).then_some(self.chain)
    }

    #[inline]
    fn write(&self, site: Site) {
        self.slot.chain.store(self.chain, Relaxed);
        self.slot.site.store(site.0, Relaxed);
        // Release: pairs with the Acquire in `Slot::read`. It publishes the site and, when holds
        // are moving down, the new place of the hold that was here.
        self.slot.key.store(self.key, Release);
    }
}

/// The holds beyond the first `NEAR`. Either end can go in constant time.
#[derive(Default)]
struct Far {
    holds: VecDeque<Request>,
    /// By key, without `BARRING`.
    counts: Map<u64, usize>,
    /// A hash of `holds` that ignores their order.
    sum: u64,
    /// The graph's key for the first `BUNDLE` holds, for the first `2 * BUNDLE`, and so on.
    bundles: Vec<u64>,
}

impl Far {
    fn push(&mut self, hold: Request) {
        self.holds.push_back(hold);
        *self.counts.entry(hold.key() & !BARRING).or_default() += 1;
        self.sum = self.sum.wrapping_add(mix(mix(hold.key())));
    }

    fn remove(&mut self, position: usize) -> Option<Request> {
        let hold = self.holds.remove(position)?;
        let key = hold.key() & !BARRING;
        if let Some(count @ 2..) = self.counts.remove(&key) {
            self.counts.insert(key, count - 1);
        }
        self.sum = self.sum.wrapping_sub(mix(mix(hold.key())));
        Some(hold)
    }

    fn mode_of(&self, lock: LockId) -> Option<Mode> {
        [Mode::Exclusive, Mode::Shared]
            .into_iter()
            .find(|&mode| self.counts.contains_key(&(lock.key(mode) & !BARRING)))
    }

    fn position(&self, lock: LockId) -> Option<usize> {
        self.mode_of(lock)?;
        self.holds.iter().rposition(|hold| lock.has_key(hold.key()))
    }
}

impl Held {
    pub fn new() -> Self {
        Self {
            depth: AtomicUsize::new(0),
            near: array::from_fn(|_| Slot::default()),
            far: Mutex::default(),
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.depth.load(Relaxed)
    }

    /// The place for a hold with this key on top of the others, if that is near.
    #[inline]
    pub fn vacancy(&self, key: u64) -> Option<Vacancy<'_>> {
        let position = self.len();
        (position < NEAR).then(|| self.vacancy_at(position, key))
    }

    #[inline]
    fn vacancy_at(&self, position: usize, key: u64) -> Vacancy<'_> {
        let chain = match position.checked_sub(1) {
            Some(below) => extend(self.near[below].chain.load(Relaxed), key),
            None => key,
        };
        Vacancy {
            held: self,
            slot: &self.near[position],
            position,
            key,
            chain,
        }
    }

    /// The hash of all the holds.
    pub fn chain(&self) -> u64 {
        let depth = self.len();
        let top = self.near[..depth.min(NEAR)].last();
        let near = top.map_or(0, |slot| slot.chain.load(Relaxed));
        if depth > NEAR {
            extend(near, sys::lock(&self.far).sum)
        } else {
            near
        }
    }

    #[inline]
    pub fn push(&self, hold: Request) {
        match self.vacancy(hold.key()) {
            Some(vacancy) => vacancy.fill(hold.site),
            None => self.push_far(hold),
        }
    }

    #[cold]
    fn push_far(&self, hold: Request) {
        sys::lock(&self.far).push(hold);
        self.set_depth(self.len() + 1);
    }

    /// Removes the newest hold if it is near and of `lock`.
    #[inline]
    pub fn pop(&self, lock: LockId) -> bool {
        let top = self.len().wrapping_sub(1);
        let found = (self.near.get(top)).is_some_and(|slot| lock.has_key(slot.key.load(Relaxed)));
        if found {
            self.set_depth(top);
        }
        found
    }

    /// Removes the newest hold of `lock`, wherever it is.
    #[cold]
    pub fn remove(&self, lock: LockId) -> bool {
        let depth = self.len();
        let mut far = (depth > NEAR).then(|| sys::lock(&self.far));
        let far_position = far.as_ref().and_then(|far| far.position(lock));
        let Some(position) = (far_position.map(|p| NEAR + p)).or_else(|| self.near_position(lock))
        else {
            return false;
        };
        for above in position + 1..depth.min(NEAR) {
            if let Some(hold) = self.near[above].read() {
                self.place(above - 1, hold);
            }
        }
        if let Some(far) = &mut far {
            far.bundles.truncate(position / BUNDLE);
            let removed = far.remove(far_position.unwrap_or(0));
            if let (None, Some(hold)) = (far_position, removed) {
                self.place(NEAR - 1, hold);
            }
            if far.holds.is_empty() {
                far.bundles.clear();
            }
        }
        self.set_depth(depth - 1);
        true
    }

    #[inline]
    pub fn mode_of(&self, lock: LockId) -> Option<Mode> {
        match self.near_position(lock) {
            Some(position) => self.near[position].read().map(|hold| hold.mode),
            None if self.len() > NEAR => sys::lock(&self.far).mode_of(lock),
            None => None,
        }
    }

    /// Copies of the holds in `range`.
    pub fn range(&self, range: Range<usize>) -> impl Iterator<Item = Request> {
        let far = (range.end > NEAR).then(|| sys::lock(&self.far));
        range.filter_map(move |position| match position.checked_sub(NEAR) {
            None => self.near[position].read(),
            Some(position) => far.as_ref()?.holds.get(position).copied(),
        })
    }

    /// Lends the keys of the bundles that still describe these holds, for bringing up to date.
    pub fn with_bundles<R>(&self, update: impl FnOnce(&mut Vec<u64>) -> R) -> R {
        let mut bundles = std::mem::take(&mut sys::lock(&self.far).bundles);
        let result = update(&mut bundles);
        sys::lock(&self.far).bundles = bundles;
        result
    }

    /// Shows any thread the holds, newest first. Holds move downwards and so does the look, so one
    /// may be shown twice but none is missed.
    ///
    /// Given `only`, it may skip the holds that were not taken with that id.
    pub fn observe(&self, only: Option<LockId>, mut visit: impl FnMut(Request)) {
        // Acquire: pairs with the Release in `set_depth`.
        let depth = self.depth.load(Acquire);
        let far = (depth > NEAR).then(|| sys::lock(&self.far));
        if let Some(far) = &far
            && only.is_none_or(|lock| far.mode_of(lock).is_some())
        {
            far.holds.iter().rev().copied().for_each(&mut visit);
        }
        let near = self.near[..depth.min(NEAR)].iter().rev();
        near.filter_map(Slot::read).for_each(visit);
    }

    #[inline]
    fn near_position(&self, lock: LockId) -> Option<usize> {
        self.near[..self.len().min(NEAR)]
            .iter()
            .rposition(|slot| lock.has_key(slot.key.load(Relaxed)))
    }

    fn place(&self, position: usize, hold: Request) {
        self.vacancy_at(position, hold.key()).write(hold.site);
    }

    #[inline]
    fn set_depth(&self, depth: usize) {
        // Release: pairs with the Acquire in `observe`, and publishes the slots below `depth`.
        self.depth.store(depth, Release);
    }
}
