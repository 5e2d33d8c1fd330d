//! What a strict engine needs to know of an actor, between its visits to the engine.

use std::collections::VecDeque;

use crate::engine::budget::TAKES;
use crate::engine::hash::{Map, extend, mix};
use crate::engine::id::{LockId, Request, Site};
use crate::kind::Mode;

/// Seven eighths of a power of two, at which a hash table is exactly full.
const SITES: usize = 7 << 11;

/// Sets of signals, with a bit for each.
#[derive(Clone, Copy)]
pub struct Signals {
    pub blocked: u64,
    /// Those whose handlers are running.
    pub handling: u64,
}

impl Signals {
    /// Makes the same chain under other signals a different one.
    pub fn salt(self, chain: u64) -> u64 {
        chain ^ mix(extend(mix(self.blocked), self.handling))
    }
}

#[derive(Default)]
pub struct Trail {
    /// By key: where the engine last saw the request, and the last round in which it was made.
    known: Map<u64, (Site, Option<u64>)>,
    /// The latest requests of this round, each once.
    fresh: VecDeque<Request>,
    round: u64,
}

impl Trail {
    pub fn add(&mut self, request: Request) {
        if self.known.len() >= SITES {
            self.known.clear();
        }
        let entry = self.known.entry(request.key());
        entry.or_insert((request.site, None)).0 = request.site;
        self.add_again(request.lock, request.mode);
    }

    /// Like `add`, with the site of an earlier request. False if there was none.
    pub fn add_again(&mut self, lock: LockId, mode: Mode) -> bool {
        let Some(&mut (site, ref mut round)) = self.known.get_mut(&lock.key(mode)) else {
            return false;
        };
        if round.replace(self.round) != Some(self.round) {
            if self.fresh.len() == TAKES
                && let Some(oldest) = self.fresh.pop_front()
            {
                (self.known.entry(oldest.key())).and_modify(|(_, round)| *round = None);
            }
            self.fresh.push_back(Request { lock, mode, site });
        }
        true
    }

    /// Ends the round.
    pub fn drain(&mut self, visit: impl FnMut(Request)) {
        self.round += 1;
        self.fresh.drain(..).for_each(visit);
    }
}
