//! The locks that one actor holds, oldest first.
//!
//! Only that actor writes here, with plain stores. Others may look on: they see every lock that
//! is held for the whole of their look, and none whose release happened before it.

use std::array;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::engine::budget::BUNDLE;
use crate::engine::hash::{Map, extend, mix};
use crate::engine::id::{LockId, Request, Site};
use crate::kind::Mode;
use crate::sys::{self, AtomicU64, AtomicUsize, Mutex};

/// How many holds are kept where no lock is needed to reach them.
const NEAR: usize = sys::slots(16);

/// The near holds are in three arrays, since an index into words needs no arithmetic.
#[repr(C)] // The depth shares a cache line with the first keys.
pub struct Held {
    depth: AtomicUsize,
    keys: [AtomicU64; NEAR],
    sites: [AtomicUsize; NEAR],
    /// The hash of the keys up to and including each one.
    chains: [AtomicU64; NEAR],
    far: Mutex<Far>,
}

/// A hold that is ready to be recorded, for as long as the actor's other holds do not change.
pub struct Vacancy<'a> {
    held: &'a Held,
    pub(super) position: usize,
    key: u64,
    /// The hash of the holds with this one.
    pub(super) chain: u64,
}

impl Vacancy<'_> {
    /// Records the hold.
    #[inline]
    pub fn fill(self, site: Site) {
        self.write(site);
        self.held.set_depth(self.position + 1);
    }

    #[inline]
    fn write(&self, site: Site) {
        self.held.chains[self.position].store(self.chain, Relaxed);
        self.held.sites[self.position].store(site.0, Relaxed);
        // Release: pairs with the Acquire in `Held::read`. It publishes the site and, when holds
        // are moving down, the new place of the hold that was here.
        self.held.keys[self.position].store(self.key, Release);
    }
}

/// The holds beyond the first `NEAR`. Either end can go in constant time.
#[derive(Default)]
struct Far {
    holds: VecDeque<Request>,
    /// By lock.
    counts: Map<u64, usize>,
    /// A hash of `holds` that ignores their order.
    sum: u64,
    /// The graph's key for the first `BUNDLE` holds, for the first `2 * BUNDLE`, and so on.
    bundles: Vec<u64>,
}

impl Far {
    fn push(&mut self, hold: Request) {
        self.holds.push_back(hold);
        *self.counts.entry(hold.lock.plain()).or_default() += 1;
        self.sum = self.sum.wrapping_add(mix(mix(hold.key())));
    }

    fn remove(&mut self, position: usize) -> Option<Request> {
        let hold = self.holds.remove(position)?;
        let key = hold.lock.plain();
        if let Some(count @ 2..) = self.counts.remove(&key) {
            self.counts.insert(key, count - 1);
        }
        self.sum = self.sum.wrapping_sub(mix(mix(hold.key())));
        Some(hold)
    }

    fn has(&self, lock: LockId) -> bool {
        self.counts.contains_key(&lock.plain())
    }

    fn position(&self, lock: LockId) -> Option<usize> {
        self.has(lock).then_some(())?;
        self.holds.iter().rposition(|hold| lock.has_key(hold.key()))
    }
}

impl Held {
    pub fn new() -> Self {
        Self {
            depth: AtomicUsize::new(0),
            keys: array::from_fn(|_| AtomicU64::new(0)),
            sites: array::from_fn(|_| AtomicUsize::new(0)),
            chains: array::from_fn(|_| AtomicU64::new(0)),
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
            Some(below) => extend(self.chains[below].load(Relaxed), key),
            None => key,
        };
        Vacancy {
            held: self,
            position,
            key,
            chain,
        }
    }

    /// The hash of all the holds.
    pub fn chain(&self) -> u64 {
        let depth = self.len();
        let top = self.chains[..depth.min(NEAR)].last();
        let near = top.map_or(0, |chain| chain.load(Relaxed));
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
        let found = (self.keys.get(top)).is_some_and(|key| lock.has_key(key.load(Relaxed)));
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
            if let Some(hold) = self.read(above) {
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
            Some(position) => self.read(position).map(|hold| hold.mode),
            None if self.len() > NEAR => {
                let far = sys::lock(&self.far);
                far.position(lock).map(|position| far.holds[position].mode)
            }
            None => None,
        }
    }

    /// Copies of the holds in `range`.
    pub fn range(&self, range: Range<usize>) -> impl Iterator<Item = Request> {
        let far = (range.end > NEAR).then(|| sys::lock(&self.far));
        range.filter_map(move |position| match position.checked_sub(NEAR) {
            None => self.read(position),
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
            && only.is_none_or(|lock| far.has(lock))
        {
            far.holds.iter().rev().copied().for_each(&mut visit);
        }
        let near = (0..depth.min(NEAR)).rev();
        near.filter_map(|position| self.read(position))
            .for_each(visit);
    }

    /// The holds that can be read without a lock, which after a `fork` may never be released.
    pub fn near(&self) -> impl Iterator<Item = Request> {
        self.range(0..self.len().min(NEAR))
    }

    #[inline]
    fn read(&self, position: usize) -> Option<Request> {
        // Acquire: pairs with the Release in `Vacancy::write`.
        let key = self.keys[position].load(Acquire);
        Request::from_key(key, self.sites[position].load(Relaxed))
    }

    #[inline]
    fn near_position(&self, lock: LockId) -> Option<usize> {
        self.keys[..self.len().min(NEAR)]
            .iter()
            .rposition(|key| lock.has_key(key.load(Relaxed)))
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
