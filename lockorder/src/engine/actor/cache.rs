//! The chains that one actor has already shown to the graph.
//!
//! A chain is the locks that an actor holds followed by the one it wants, with their modes. Showing
//! the same chain twice teaches the graph nothing, so a hit here skips it. Chains are compared by
//! their 64-bit hashes. Ids carry a generation, so the death of a lock invalidates nothing.
//!
//! Looking takes no lock. `store` and `clear` run under the engine's. A look that races with
//! another actor's `clear` may keep its one chain, which can hide an order but never invent one.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;

use crate::engine::hash::mix;
use crate::engine::id::INDEX_SHIFT;
use crate::kind::Mode;
use crate::sys::{self, AtomicU64, AtomicUsize, array};

const RECENT: usize = sys::slots(512);
/// The lengths that the table grows through. It is at most three quarters full.
const LENGTHS: [usize; 5] = [sys::slots(1 << 10), 1 << 12, 1 << 14, 1 << 16, 1 << 17];

pub struct Cache {
    /// Direct-mapped, in front of the table.
    recent: [AtomicU64; RECENT],
    /// Open-addressed, with zero for a free slot. Only the one at `level` is in use.
    tables: [OnceLock<Box<[AtomicU64]>>; LENGTHS.len()],
    level: AtomicUsize,
    count: AtomicUsize,
    /// How many of the latest misses the graph already knew.
    needless_misses: AtomicUsize,
}

/// The slot that has `chain`, or else the free one where it belongs.
#[inline]
fn probe(table: &[AtomicU64], chain: u64) -> &AtomicU64 {
    let mut position = mix(chain) as usize;
    loop {
        let slot = &table[position & (table.len() - 1)];
        if [chain, 0].contains(&slot.load(Relaxed)) {
            return slot;
        }
        position = position.wrapping_add(1);
    }
}

impl Cache {
    pub fn new() -> Self {
        Self {
            recent: array![AtomicU64::new(0)],
            tables: Default::default(),
            level: AtomicUsize::new(0),
            count: AtomicUsize::new(0),
            needless_misses: AtomicUsize::new(0),
        }
    }

    #[inline]
    pub fn has_recently(&self, chain: u64, mode: Mode) -> bool {
        self.slot(chain, mode).load(Relaxed) == chain
    }

    /// Whether the table has `chain`.
    #[inline]
    pub fn has_stored(&self, chain: u64) -> bool {
        (self.table()).is_some_and(|table| probe(table, chain).load(Relaxed) == chain)
    }

    /// The same, and makes it recent if so.
    pub fn has(&self, chain: u64, mode: Mode) -> bool {
        let known = self.has_stored(chain);
        if known {
            self.make_recent(chain, mode);
        }
        known
    }

    /// Adds a chain to the table. `was_news` is whether the graph learnt anything from it.
    pub fn store(&self, chain: u64, was_news: bool) {
        let level = self.level.load(Relaxed);
        let limit = LENGTHS[level] * 3 / 4;
        if self.count.load(Relaxed) >= limit {
            // Grow only if chains recur. Those of short-lived locks never do, and must not pile up.
            let recur = self.needless_misses.load(Relaxed) > limit / 4;
            self.needless_misses.store(0, Relaxed);
            if recur && level + 1 < LENGTHS.len() {
                self.grow(level);
            } else {
                self.clear_table();
            }
        }
        add(&self.needless_misses, usize::from(!was_news));
        add(&self.count, 1);
        probe(self.table_at(self.level.load(Relaxed)), chain).store(chain, Relaxed);
    }

    #[inline]
    pub fn make_recent(&self, chain: u64, mode: Mode) {
        self.slot(chain, mode).store(chain, Relaxed);
    }

    pub fn clear(&self) {
        self.clear_table();
        self.recent.iter().for_each(|slot| slot.store(0, Relaxed));
    }

    fn clear_table(&self) {
        if self.count.swap(0, Relaxed) > 0 {
            (self.table().into_iter().flatten()).for_each(|slot| slot.store(0, Relaxed));
        }
    }

    fn grow(&self, from: usize) {
        let larger = self.table_at(from + 1);
        for chain in self.table_at(from).iter().map(|slot| slot.load(Relaxed)) {
            probe(larger, chain).store(chain, Relaxed);
        }
        self.level.store(from + 1, Relaxed);
    }

    #[inline]
    fn table(&self) -> Option<&[AtomicU64]> {
        Some(self.tables[self.level.load(Relaxed)].get()?)
    }

    fn table_at(&self, level: usize) -> &[AtomicU64] {
        self.tables[level].get_or_init(|| (0..LENGTHS[level]).map(|_| AtomicU64::new(0)).collect())
    }

    /// Neighbouring locks under the same holds get neighbouring slots, and so never collide. Nor do
    /// a read and a write of one lock.
    #[inline]
    fn slot(&self, chain: u64, mode: Mode) -> &AtomicU64 {
        let half = usize::from(mode.is_read()) * (RECENT / 2);
        &self.recent[((chain >> INDEX_SHIFT) as usize ^ half) % RECENT]
    }
}

/// For a counter that only one actor at a time changes.
fn add(counter: &AtomicUsize, amount: usize) {
    counter.store(counter.load(Relaxed) + amount, Relaxed);
}

#[cfg(test)]
#[cfg(not(loom))]
mod tests {
    use super::*;

    #[test]
    fn chains_that_recur_come_to_fit_and_others_never_pile_up() {
        let (cache, chains) = (Cache::new(), (1..=10_000).map(|n| n << INDEX_SHIFT));
        chains.clone().for_each(|chain| cache.store(chain, true));
        assert_eq!(cache.level.load(Relaxed), 0);
        let pass = || {
            let missing = chains.clone().filter(|&chain| !cache.has_stored(chain));
            missing.map(|chain| cache.store(chain, false)).count()
        };
        assert_eq!([(); 4].map(|()| pass())[3], 0);
        assert!(!cache.has_stored(10_001 << INDEX_SHIFT));
        cache.clear();
        assert_eq!(pass(), 10_000);
    }
}
