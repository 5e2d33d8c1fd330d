//! Searches for a cycle through one edge, in which each step could wait for the next.
//!
//! A cycle is a list of edges that starts with the closing one. Finding one in which no two steps
//! share a gate is NP-complete, so there are two searches: a linear one that compares gates only
//! with the closing edge's, which nearly always settles it, and an exhaustive one on a budget.

use std::iter;

use super::store::{EdgeIx, End, NodeIx, Store};
use crate::engine::budget::FIRST_RATION;
use crate::engine::conflict::could_wait;
use crate::engine::hash::Set;
use crate::engine::id::LockId;

pub struct OutOfBudget;

enum Outcome {
    Found(Vec<EdgeIx>),
    NoCycle,
    NoneSoShort,
}

/// Which cycles a search may return.
#[derive(Clone, Copy, PartialEq)]
pub enum Gating {
    Any,
    /// Only those in which no step shares a gate with the closing one.
    ApartFromClosing,
}

pub struct Search<'a> {
    store: &'a Store,
    closing: EdgeIx,
    /// The end by which edges are entered: `Held` to go forwards, `Wanted` to go backwards.
    near: End,
    /// How many edges have been looked at.
    pub effort: usize,
}

impl<'a> Search<'a> {
    pub fn new(store: &'a Store, closing: EdgeIx) -> Self {
        Self {
            store,
            closing,
            near: End::Held,
            effort: 0,
        }
    }

    /// A shortest cycle, which may pass a reader-writer lock twice. Both directions are tried
    /// on a growing budget, so the cost is that of the cheaper.
    pub fn shortest(&mut self, gating: Gating, budget: usize) -> Option<Vec<EdgeIx>> {
        let mut ration = FIRST_RATION;
        while self.effort < budget {
            for near in End::BOTH {
                self.near = near;
                if let Ok(cycle) = self.breadth_first(gating, self.effort + ration) {
                    return cycle;
                }
            }
            ration *= 4;
        }
        None
    }

    fn breadth_first(
        &mut self,
        gating: Gating,
        limit: usize,
    ) -> Result<Option<Vec<EdgeIx>>, OutOfBudget> {
        let store = self.store;
        // Each edge taken, and the position of the one before it.
        let mut trail = vec![(self.closing, None)];
        let mut reached = Set::default();
        let mut position = 0;
        while let Some(&(last, _)) = trail.get(position) {
            for edge in store.edges(self.far(last), self.near) {
                self.spend(limit)?;
                if !self.may_follow(last, edge)
                    || gating == Gating::ApartFromClosing
                        && store[edge].gates.overlaps(&store[self.closing].gates)
                {
                    continue;
                }
                if self.closes(edge) {
                    let earlier = iter::successors(Some(position), |&i| trail[i].1);
                    let mut cycle: Vec<_> = earlier.map(|i| trail[i].0).collect();
                    cycle.reverse();
                    cycle.push(edge);
                    return Ok(Some(self.forwards(cycle)));
                }
                let state = (self.far(edge), store[edge].modes[self.near.other()]);
                if !self.is_closing_end(state.0) && reached.insert(state) {
                    trail.push((edge, Some(position)));
                }
            }
            position += 1;
        }
        Ok(None)
    }

    /// A cycle that `accept`s, among those that pass no node twice and share no gate. Short ones
    /// are tried first, starting from `length`.
    pub fn exhaustive(
        &mut self,
        mut length: usize,
        budget: usize,
        accept: impl Fn(&[EdgeIx]) -> bool,
    ) -> Result<Option<Vec<EdgeIx>>, OutOfBudget> {
        let limit = self.effort + budget;
        loop {
            match self.depth_first(length, limit, &accept)? {
                Outcome::Found(cycle) => return Ok(Some(cycle)),
                Outcome::NoCycle => return Ok(None),
                Outcome::NoneSoShort => length += length / 2,
            }
        }
    }

    fn depth_first(
        &mut self,
        length: usize,
        limit: usize,
        accept: impl Fn(&[EdgeIx]) -> bool,
    ) -> Result<Outcome, OutOfBudget> {
        let (store, near) = (self.store, self.near);
        let mut failure = Outcome::NoCycle;
        let gates_of = |edge: EdgeIx| store[edge].gates.as_slice();
        let mut path = vec![self.closing];
        let mut nodes = Set::default();
        let mut gates: Set<LockId> = gates_of(self.closing).iter().copied().collect();
        let mut next = store.first_edge(self.far(self.closing), near);
        loop {
            let last = path[path.len() - 1];
            let Some(edge) = next else {
                if last == self.closing {
                    return Ok(failure);
                }
                path.pop();
                nodes.remove(&self.far(last));
                for gate in gates_of(last) {
                    gates.remove(gate);
                }
                next = store.next_edge(last, near);
                continue;
            };
            self.spend(limit)?;
            next = store.next_edge(edge, near);
            if !self.may_follow(last, edge) || gates_of(edge).iter().any(|g| gates.contains(g)) {
                continue;
            }
            if self.closes(edge) {
                self.effort += path.len();
                let cycle = self.forwards([&path[..], &[edge]].concat());
                if accept(&cycle) {
                    return Ok(Outcome::Found(cycle));
                }
            } else if path.len() + 1 >= length {
                failure = Outcome::NoneSoShort;
            } else if !self.is_closing_end(self.far(edge)) && nodes.insert(self.far(edge)) {
                path.push(edge);
                gates.extend(gates_of(edge));
                next = store.first_edge(self.far(edge), near);
            }
        }
    }

    fn spend(&mut self, limit: usize) -> Result<(), OutOfBudget> {
        self.effort += 1;
        (self.effort <= limit).then_some(()).ok_or(OutOfBudget)
    }

    fn far(&self, edge: EdgeIx) -> NodeIx {
        self.store[edge].nodes[self.near.other()]
    }

    fn is_closing_end(&self, node: NodeIx) -> bool {
        self.store[self.closing].nodes.0.contains(&node)
    }

    /// Whether `edge` stays within the rank, and one of it and `last` could wait for the other.
    fn may_follow(&self, last: EdgeIx, edge: EdgeIx) -> bool {
        let (store, between) = (self.store, &self.store[self.far(last)]);
        let (wanter, holder) = match self.near {
            End::Held => (&store[last], &store[edge]),
            End::Wanted => (&store[edge], &store[last]),
        };
        let (wanted, held) = (wanter.modes[End::Wanted], holder.modes[End::Held]);
        store[self.far(edge)].rank == between.rank
            && (between.lock).is_none_or(|lock| could_wait(lock.kind(), wanted, held))
    }

    fn closes(&self, edge: EdgeIx) -> bool {
        self.far(edge) == self.store[self.closing].nodes[self.near]
            && self.may_follow(edge, self.closing)
    }

    fn forwards(&self, mut cycle: Vec<EdgeIx>) -> Vec<EdgeIx> {
        if self.near == End::Wanted {
            cycle[1..].reverse();
        }
        cycle
    }
}
