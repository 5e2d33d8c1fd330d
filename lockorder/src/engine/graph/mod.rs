//! The lock-order graph: a plain data structure, with no threads or clocks in it.
//!
//! There is an edge from A to B, for each pair of modes, once B has been asked for with A held. A
//! cycle can come into being only when an edge is added or loses a gate, so only then is it looked
//! for, and only if the [`Filter`] allows one.
//!
//! Holding n locks at once would take n²/2 edges. So an actor that holds very many has them
//! bundled: a bundle is a node with an edge from each of a few holds and from the bundle before it,
//! and one edge out of it stands for an edge from every one of those holds.

mod before;
mod gates;
mod rank;
mod search;
mod store;
mod verdict;

use std::sync::Arc;

use self::before::Before;
pub use self::gates::Gates;
use self::rank::Ranker;
use self::store::{EdgeIx, End, Ends, Node, NodeIx, Order, Store, Witness};
use self::verdict::Judge;
pub use self::verdict::{Cycle, Verdict};
use super::budget::EFFORT_PER_RECOMPUTE;
use super::hash::Map;
use super::id::{ActorInfo, LockId, Request, Site};
use super::reported::Reported;
use crate::kind::Mode;

/// A request that could wait for ever, and what was held at the time.
pub struct Sighting<'a> {
    pub actor: &'a Arc<ActorInfo>,
    /// The key of the bundle of the holds that are not in `held`.
    pub bundle: Option<u64>,
    pub held: &'a [Request],
    pub gates: Gates,
    pub wanted: Request,
}

/// One end of an edge that is being recorded.
#[derive(Clone, Copy)]
struct Point {
    node: NodeIx,
    mode: Mode,
    site: Site,
}

impl Point {
    fn bundle(node: NodeIx) -> Self {
        Self {
            node,
            mode: Mode::Exclusive,
            site: Site(0),
        }
    }
}

fn between(held: Point, wanted: Point, actor: &Arc<ActorInfo>) -> (Order, Witness) {
    let order = Order {
        nodes: Ends([held.node, wanted.node]),
        modes: Ends([held.mode, wanted.mode]),
    };
    let witness = Witness {
        actor: Arc::clone(actor),
        sites: Ends([held.site, wanted.site]),
    };
    (order, witness)
}

/// What rules out a cycle without a search. A graph starts with the first, and changes to the second
/// for good when it outgrows the sets, or when they let too many searches through.
enum Filter {
    Before(Before),
    Ranks(Ranker),
}

impl Default for Filter {
    fn default() -> Self {
        Self::Before(Before::default())
    }
}

#[derive(Default)]
pub struct Graph {
    store: Store,
    filter: Filter,
    judge: Judge,
    /// By lock index. A lock has no node until it is nested with another.
    nodes: Vec<Option<NodeIx>>,
    bundles: Map<u64, NodeIx>,
    bundle_keys: Map<NodeIx, u64>,
}

impl Graph {
    /// Records an order from each hold to the wanted lock. Returns the cycles that this closes or
    /// takes the gate from, one at most for each order, and whether the graph changed at all.
    pub fn record(&mut self, sighting: &Sighting<'_>) -> (Vec<Cycle>, bool) {
        let wanted = self.point(sighting.wanted);
        let bundle = sighting.bundle.map(|key| Point::bundle(self.bundles[&key]));
        let (mut cycles, mut changed) = (Vec::new(), false);
        // Edges that shared their gates before go on sharing them, at the cost of one comparison.
        let mut last_narrowing = (Gates::NONE, None);

        let holds = sighting.held.iter().rev().map(Some);
        for hold in holds.chain([None]) {
            let held = hold.map(|&hold| self.point(hold)).or(bundle);
            let Some(held) = held.filter(|held| held.node != wanted.node) else {
                continue;
            };
            let (order, witness) = between(held, wanted, sighting.actor);
            let Some(edge) = self.store.find(order) else {
                let edge = self.add_edge(order, sighting.gates.clone(), witness);
                cycles.extend(self.cycle_through(edge, true));
                changed = true;
                continue;
            };
            let known = &mut self.store[edge];
            known.many_actors |= !Arc::ptr_eq(&known.witness.actor, sighting.actor);
            if !known.gates.is_copy_of(&last_narrowing.0) {
                last_narrowing = (
                    known.gates.clone(),
                    known.gates.narrowed_to(&sighting.gates),
                );
            }
            if let Some(fewer) = &last_narrowing.1 {
                (known.gates, known.witness) = (fewer.clone(), witness);
                cycles.extend(self.cycle_through(edge, false));
                changed = true;
            }
        }
        (cycles, changed)
    }

    /// The inversions that have been returned.
    pub fn reported(&mut self) -> &mut Reported {
        &mut self.judge.reported
    }

    /// Whether `lock` has been nested with another.
    #[inline]
    pub fn has(&self, lock: LockId) -> bool {
        self.node(lock).is_some()
    }

    /// Whether any lock has been asked for with `lock` held.
    pub fn leads_on(&self, lock: LockId) -> bool {
        (self.node(lock)).is_some_and(|node| self.store[node].degree[End::Held] > 0)
    }

    #[inline]
    fn node(&self, lock: LockId) -> Option<NodeIx> {
        *self.nodes.get(lock.index() as usize)?
    }

    pub fn has_bundle(&self, key: u64) -> bool {
        self.bundles.contains_key(&key)
    }

    /// Makes `key` stand for `members` and the bundle `outer`, unless it already does.
    pub fn add_bundle(
        &mut self,
        key: u64,
        outer: Option<u64>,
        members: &[Request],
        actor: &Arc<ActorInfo>,
    ) {
        if self.has_bundle(key) {
            return;
        }
        let node = self.store.add_node(None);
        self.bundles.insert(key, node);
        self.bundle_keys.insert(node, key);
        let mut sources: Vec<_> = members.iter().map(|&hold| self.point(hold)).collect();
        sources.extend(outer.map(|key| Point::bundle(self.bundles[&key])));
        for source in sources {
            let (order, witness) = between(source, Point::bundle(node), actor);
            if self.store.find(order).is_none() {
                self.add_edge(order, Gates::NONE, witness);
            }
        }
    }

    /// Removes every order that runs through `lock`, and the bundles that then lead nowhere.
    pub fn remove(&mut self, lock: LockId) {
        let mut doomed = Vec::new();
        let mut next = (self.nodes.get_mut(lock.index() as usize)).and_then(Option::take);
        while let Some(node) = next {
            if let Filter::Before(sets) = &mut self.filter {
                sets.remove(node);
            }
            self.store.remove_node(node, |neighbour, state| {
                let Node { lock, degree, .. } = state;
                if lock.is_none()
                    && degree.0.contains(&0)
                    && let Some(key) = self.bundle_keys.remove(&neighbour)
                {
                    self.bundles.remove(&key);
                    doomed.push(neighbour);
                }
            });
            next = doomed.pop();
        }
    }

    #[inline]
    fn point(&mut self, Request { lock, mode, site }: Request) -> Point {
        let index = lock.index() as usize;
        if index >= self.nodes.len() {
            self.nodes.resize(index + 1, None);
        }
        let node = *self.nodes[index].get_or_insert_with(|| self.store.add_node(Some(lock)));
        Point { node, mode, site }
    }

    fn add_edge(&mut self, order: Order, gates: Gates, witness: Witness) -> EdgeIx {
        self.judge.earn();
        match &mut self.filter {
            Filter::Before(sets) if Before::has_room_for(order.nodes) => {
                sets.add(&self.store, order.nodes);
            }
            Filter::Before(_) => {
                self.rank_afresh();
                return self.add_edge(order, gates, witness);
            }
            Filter::Ranks(ranker) => ranker.make_way(&mut self.store, order.nodes),
        }
        self.store.add_edge(order, gates, witness)
    }

    fn cycle_through(&mut self, edge: EdgeIx, is_new: bool) -> Option<Cycle> {
        let Ends([from, to]) = self.store[edge].nodes;
        let is_possible = match &self.filter {
            Filter::Before(sets) => sets.may_precede(to, from),
            Filter::Ranks(_) => self.store[from].rank == self.store[to].rank,
        };
        is_possible.then(|| self.search(edge, is_new))?
    }

    #[inline(never)]
    fn search(&mut self, edge: EdgeIx, is_new: bool) -> Option<Cycle> {
        let cycle = match self.judge.inversion(&self.store, edge) {
            None if is_new => self.judge.note(&mut self.store, edge),
            inversion => inversion,
        };
        if self.judge.effort > EFFORT_PER_RECOMPUTE * self.store.size() {
            self.rank_afresh();
        }
        cycle
    }

    fn rank_afresh(&mut self) {
        self.judge.effort = 0;
        self.filter = Filter::Ranks(Ranker::default());
        rank::recompute(&mut self.store);
    }
}
