//! Decides what, if anything, to say about an edge that may have closed a cycle.

use std::sync::Arc;

use super::search::{Gating, OutOfBudget, Search};
use super::store::{EdgeIx, End, Ends, Store};
use crate::engine::budget::{CREDIT, EARNINGS, EXHAUSTIVE, FREE_EFFORT, FURTHER, GLANCE};
use crate::engine::finding::BareStep;
use crate::engine::hash::{Map, Set};
use crate::engine::id::{LockId, Request, Site};
use crate::engine::reported::Reported;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    CouldBlock,
    TooCostlyToClear,
    Gated(LockId),
}

pub struct Cycle {
    pub steps: Vec<BareStep>,
    pub verdict: Verdict,
    pub single_actor: bool,
}

#[derive(Default)]
pub struct Judge {
    pub reported: Reported,
    /// The sites of the steps that have closed a reported cycle, each with what `earned` must reach
    /// to pay for its echoes: further cycles closed there. A function that takes any two of n locks,
    /// in either order, closes n² of them.
    blamed: Map<Ends<Site>, u64>,
    earned: u64,
    note_debt: usize,
    /// How many edges the searches have looked at, for the caller to reset.
    pub effort: usize,
}

impl Judge {
    /// Takes account of a new edge.
    pub fn earn(&mut self) {
        self.earned += EARNINGS as u64;
        self.note_debt = self.note_debt.saturating_sub(EARNINGS);
    }

    /// A new cycle through `closing` that could block.
    pub fn inversion(&mut self, store: &Store, closing: EdgeIx) -> Option<Cycle> {
        let sites = store[closing].witness.sites;
        let in_debt =
            (self.blamed.get(&sites)).is_some_and(|&due| due >= self.earned + CREDIT as u64);
        let budget = if in_debt { GLANCE } else { usize::MAX };
        let mut search = Search::new(store, closing);
        let found = self.find_inversion(store, &mut search, budget);
        if !in_debt && let Some(due) = self.blamed.get_mut(&sites) {
            *due = self.earned.max(*due) + search.effort.saturating_sub(FREE_EFFORT) as u64;
        }
        self.effort += search.effort;
        let cycle = found.map(|(edges, verdict)| describe(store, &edges, verdict))?;
        self.blamed.entry(sites).or_default();
        self.reported.insert(&cycle.steps).then_some(cycle)
    }

    fn find_inversion(
        &self,
        store: &Store,
        search: &mut Search<'_>,
        budget: usize,
    ) -> Option<(Vec<EdgeIx>, Verdict)> {
        let is_new = |edges: &[EdgeIx]| !self.reported.contains(&steps(store, edges));
        let shortest = search.shortest(Gating::ApartFromClosing, budget)?;
        let budget = if !is_new(&shortest) {
            FURTHER
        } else if is_simple(store, &shortest) && gate(store, &shortest).is_none() {
            return Some((shortest, Verdict::CouldBlock));
        } else {
            EXHAUSTIVE
        };
        match search.exhaustive(shortest.len(), budget + 4 * search.effort, is_new) {
            Ok(edges) => Some((edges?, Verdict::CouldBlock)),
            Err(OutOfBudget) => Some((shortest, Verdict::TooCostlyToClear)),
        }
    }

    /// A gated cycle through `closing`. It must name a lock that no note has, or a program that
    /// takes n locks in any order under one gate would get n² of them.
    pub fn note(&mut self, store: &mut Store, closing: EdgeIx) -> Option<Cycle> {
        if store[closing].nodes.0.iter().all(|&end| store[end].noted) {
            return None;
        }
        let mut search = Search::new(store, closing);
        let found = search.shortest(Gating::Any, CREDIT.saturating_sub(self.note_debt));
        self.note_debt += search.effort;
        self.effort += search.effort;

        let edges = found.filter(|edges| is_simple(store, edges))?;
        let cycle = describe(store, &edges, Verdict::Gated(gate(store, &edges)?));
        // A gate that is itself on the cycle makes it a detour of a shorter one.
        let is_gate = |step: &BareStep| cycle.verdict == Verdict::Gated(step.wanted.lock);
        if cycle.steps.iter().any(is_gate) {
            return None;
        }
        for edge in edges {
            let node = store[edge].nodes[End::Held];
            store[node].noted = true;
        }
        Some(cycle)
    }
}

fn is_simple(store: &Store, cycle: &[EdgeIx]) -> bool {
    let mut nodes = Set::default();
    (cycle.iter()).all(|&edge| nodes.insert(store[edge].nodes[End::Held]))
}

/// A gate that two of the steps share.
fn gate(store: &Store, cycle: &[EdgeIx]) -> Option<LockId> {
    let mut seen = Set::default();
    let gates = cycle.iter().flat_map(|&edge| store[edge].gates.as_slice());
    gates.copied().find(|&gate| !seen.insert(gate))
}

fn describe(store: &Store, cycle: &[EdgeIx], verdict: Verdict) -> Cycle {
    let closer = &store[cycle[0]].witness.actor;
    let single_actor = (cycle.iter().map(|&edge| &store[edge]))
        .all(|edge| !edge.many_actors && Arc::ptr_eq(&edge.witness.actor, closer));
    Cycle {
        steps: steps(store, cycle),
        verdict,
        single_actor,
    }
}

/// The steps of a cycle. A run of edges through bundles is one step.
fn steps(store: &Store, cycle: &[EdgeIx]) -> Vec<BareStep> {
    let request = |edge: EdgeIx, end| {
        let edge = &store[edge];
        Some(Request {
            lock: store[edge.nodes[end]].lock?,
            mode: edge.modes[end],
            site: edge.witness.sites[end],
        })
    };
    let mut held = (cycle.iter().rev()).find_map(|&edge| request(edge, End::Held));
    let step = |&edge: &EdgeIx| {
        held = request(edge, End::Held).or(held);
        Some(BareStep {
            wanted: request(edge, End::Wanted)?,
            held,
            actor: Arc::clone(&store[edge].witness.actor),
        })
    };
    cycle.iter().filter_map(step).collect()
}
