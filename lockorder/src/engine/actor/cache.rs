//! The chains that one actor has already shown to the graph.
//!
//! A chain is the locks that an actor holds followed by the one it wants, with their modes. Showing
//! the same chain twice teaches the graph nothing, so a hit here skips it. Chains are compared by
//! their 64-bit hashes. Ids carry a generation, so the death of a lock invalidates nothing.

use std::array;
use std::sync::atomic::Ordering::Relaxed;

use crate::engine::hash::Set;
use crate::engine::id::INDEX_SHIFT;
use crate::kind::Mode;
use crate::sys::{self, AtomicU64, Mutex};

const RECENT: usize = sys::slots(512);
/// Both limits are seven eighths of a power of two, at which a hash table is exactly full.
const FIRST_LIMIT: usize = 7 << 7;
const LAST_LIMIT: usize = 7 << 13;

pub struct Cache {
    /// Direct-mapped, in front of `all`. It is written under that lock or the engine's, and `clear`
    /// runs under both.
    recent: [AtomicU64; RECENT],
    /// Another actor takes this lock only to clear the cache.
    all: Mutex<All>,
}

struct All {
    chains: Set<u64>,
    limit: usize,
    /// How many of the latest misses the graph already knew.
    needless_misses: usize,
}

impl Cache {
    pub fn new() -> Self {
        Self {
            recent: array::from_fn(|_| AtomicU64::new(0)),
            all: Mutex::new(All {
                chains: Set::default(),
                limit: FIRST_LIMIT,
                needless_misses: 0,
            }),
        }
    }

    #[inline]
    pub fn has_recently(&self, chain: u64, mode: Mode) -> bool {
        self.slot(chain, mode).load(Relaxed) == chain
    }

    /// Whether `chain` is known, without making it recent.
    pub fn has_stored(&self, chain: u64) -> bool {
        sys::lock(&self.all).chains.contains(&chain)
    }

    pub fn has(&self, chain: u64, mode: Mode) -> bool {
        let all = sys::lock(&self.all);
        let known = all.chains.contains(&chain);
        if known {
            self.make_recent(chain, mode);
        }
        known
    }

    /// Adds a chain. `was_news` is whether the graph learnt anything from it.
    pub fn store(&self, chain: u64, was_news: bool) {
        let mut all = sys::lock(&self.all);
        if all.chains.len() >= all.limit {
            // Grow only if chains recur. Those of short-lived locks never do, and must not pile up.
            if all.needless_misses >= all.limit / 4 && all.limit < LAST_LIMIT {
                all.limit *= 2;
            } else {
                all.chains.clear();
            }
            all.needless_misses = 0;
        }
        all.needless_misses += usize::from(!was_news);
        all.chains.insert(chain);
    }

    pub fn make_recent(&self, chain: u64, mode: Mode) {
        self.slot(chain, mode).store(chain, Relaxed);
    }

    pub fn clear(&self) {
        let mut all = sys::lock(&self.all);
        all.chains.clear();
        for slot in &self.recent {
            slot.store(0, Relaxed);
        }
    }

    /// Neighbouring locks under the same holds get neighbouring slots, and so never collide. Nor do
    /// a read and a write of one lock.
    #[inline]
    fn slot(&self, chain: u64, mode: Mode) -> &AtomicU64 {
        let half = usize::from(mode.is_read()) * (RECENT / 2);
        &self.recent[((chain >> INDEX_SHIFT) as usize ^ half) % RECENT]
    }
}
