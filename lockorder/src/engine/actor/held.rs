//! The locks that one actor holds, oldest first.
//!
//! Only that actor writes here, with plain stores. Others may look on: they see every lock that
//! is held for the whole of their look, and none whose release happened before it.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::near::{NEAR, Near, Vacancy};
use crate::engine::budget::BUNDLE;
use crate::engine::hash::{Map, extend, mix};
use crate::engine::id::{LockId, Request, mode_of_key};
use crate::kind::Mode;
use crate::sys::{self, AtomicUsize, Mutex};

#[repr(C)]
pub struct Held {
    pub(super) near: Near,
    /// How many holds there are, while that is more than `NEAR`.
    far_depth: AtomicUsize,
    far: Mutex<Far>,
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

    fn position(&self, lock: LockId, is_it: impl Fn(u64) -> bool) -> Option<usize> {
        self.has(lock).then_some(())?;
        self.holds.iter().rposition(|hold| is_it(hold.key()))
    }
}

impl Held {
    pub fn new() -> Self {
        Self {
            near: Near::new(),
            far_depth: AtomicUsize::new(0),
            far: Mutex::default(),
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self.near.depth() {
            depth @ ..=NEAR => depth,
            _ => self.far_depth.load(Relaxed),
        }
    }

    fn set_len(&self, depth: usize) {
        self.far_depth.store(depth, Relaxed);
        self.near.set_depth(depth.min(NEAR + 1));
    }

    /// The place for a hold with this key on top of the others, if that is near.
    #[inline]
    pub fn vacancy(&self, key: u64) -> Option<Vacancy<'_>> {
        let position = self.near.depth();
        (position < NEAR).then(|| self.near.vacancy(position, key))
    }

    /// The hash of all the holds.
    #[inline]
    pub fn chain(&self) -> u64 {
        if self.len() > NEAR {
            extend(self.near.chain(), sys::lock(&self.far).sum)
        } else {
            self.near.chain()
        }
    }

    #[inline]
    pub fn push(&self, hold: Request) {
        let depth = self.near.depth();
        if depth < NEAR {
            self.place(depth, hold);
            self.near.set_depth(depth + 1);
        } else {
            self.push_far(hold);
        }
    }

    #[cold]
    fn push_far(&self, hold: Request) {
        sys::lock(&self.far).push(hold);
        self.set_len(self.len() + 1);
    }

    /// Removes the newest hold if it is near and of `lock`.
    #[inline]
    pub fn pop(&self, lock: LockId) -> bool {
        self.near.pop_if(|key| lock.has_key(key))
    }

    /// Removes the newest hold of `lock` whose mode `fits`, wherever it is.
    #[cold]
    pub fn remove(&self, lock: LockId, fits: impl Fn(Mode) -> bool) -> bool {
        let is_it = |key| lock.has_key(key) && fits(mode_of_key(key));
        let depth = self.len();
        let mut far = (depth > NEAR).then(|| sys::lock(&self.far));
        let far_position = far.as_ref().and_then(|far| far.position(lock, is_it));
        let Some(position) = (far_position.map(|p| NEAR + p)).or_else(|| self.near.position(is_it))
        else {
            return false;
        };
        for above in position + 1..depth.min(NEAR) {
            if let Some(hold) = self.near.read(above) {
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
        self.set_len(depth - 1);
        true
    }

    #[inline]
    pub fn mode_of(&self, lock: LockId) -> Option<Mode> {
        match self.near.position(|key| lock.has_key(key)) {
            Some(position) => self.near.read(position).map(|hold| hold.mode),
            None if self.len() > NEAR => {
                let far = sys::lock(&self.far);
                far.position(lock, |key| lock.has_key(key))
                    .map(|position| far.holds[position].mode)
            }
            None => None,
        }
    }

    /// Copies of the holds in `range`.
    #[inline]
    pub fn range(&self, range: Range<usize>) -> impl Iterator<Item = Request> {
        let far = (range.end > NEAR).then(|| sys::lock(&self.far));
        range.filter_map(move |position| match position.checked_sub(NEAR) {
            None => self.near.read(position),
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
        let depth = self.near.observed_depth();
        let far = (depth > NEAR).then(|| sys::lock(&self.far));
        if let Some(far) = &far
            && only.is_none_or(|lock| far.has(lock))
        {
            far.holds.iter().rev().copied().for_each(&mut visit);
        }
        let near = (0..depth.min(NEAR)).rev();
        near.filter_map(|position| self.near.read(position))
            .for_each(visit);
    }

    /// A cheap look by any actor. False only if `observe` would show no hold of `lock`, by any id.
    #[inline]
    pub fn may_have(&self, lock: LockId) -> bool {
        let depth = self.near.observed_depth();
        let is_it = |hold: Request| hold.lock.index() == lock.index();
        depth > NEAR
            || (0..depth)
                .rev()
                .any(|position| self.near.read(position).is_some_and(is_it))
    }

    /// The holds that can be read without a lock, which after a `fork` may never be released.
    pub fn outermost(&self) -> impl Iterator<Item = Request> {
        self.range(0..self.len().min(NEAR))
    }

    #[inline]
    fn place(&self, position: usize, hold: Request) {
        self.near.vacancy(position, hold.key()).place(hold.site);
    }
}
