//! The lock-order graph: a plain data structure, with no threads or clocks in it.
//!
//! There is an edge from A to B, for each pair of modes, once B has been asked for with A held. A
//! cycle can come into being only when an edge is added or loses a gate, so only then is it looked
//! for, and only if the [`Filter`] allows one.
//!
//! Most locks are leaves: they are taken under one other, and nothing is taken under them. Such an
//! order closes no cycle, so it is only set aside, and becomes an edge if the lock is nested again.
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

use std::mem;
use std::sync::Arc;

use slab::Slab;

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
    /// Those of the bundled holds that can still be gates.
    pub outer: &'a [Request],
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

/// Where a lock's orders are.
#[derive(Clone, Copy, Default)]
enum Place {
    #[default]
    Nowhere,
    /// An index into the leaves.
    Leaf(u32),
    Node(NodeIx),
}

/// The only order of a lock that has no node.
struct Leaf {
    actor: Arc<ActorInfo>,
    held: Point,
    /// Tells the held lock's node from a later one in the same place.
    serial: u64,
    mode: Mode,
    site: Site,
}

/// What rules out a cycle without a search. A graph starts with the first, and changes to the second
/// for good when it outgrows the sets, or when they let too many searches through.
enum Filter {
    Before(Box<Before>),
    Ranks(Ranker),
}

impl Default for Filter {
    fn default() -> Self {
        Self::Before(Box::default())
    }
}

#[derive(Default)]
pub struct Graph {
    store: Store,
    filter: Filter,
    judge: Judge,
    /// By lock index.
    places: Vec<Place>,
    leaves: Slab<Leaf>,
    bundles: Map<u64, NodeIx>,
    bundle_keys: Map<NodeIx, u64>,
}

impl Graph {
    /// Records an order from each hold to the wanted lock. Returns the cycles that this closes or
    /// takes the gate from, one at most for each order, and whether the graph changed at all.
    #[inline]
    pub fn record(&mut self, sighting: &Sighting<'_>) -> (Vec<Cycle>, bool) {
        if let (&[hold], None) = (sighting.held, sighting.bundle)
            && hold.lock != sighting.wanted.lock
            && !self.has(sighting.wanted.lock)
        {
            self.add_leaf(sighting.actor, hold, sighting.wanted);
            return (Vec::new(), true);
        }
        self.add_orders(sighting)
    }

    fn add_leaf(&mut self, actor: &Arc<ActorInfo>, hold: Request, wanted: Request) {
        let held = self.point(hold);
        let node = &mut self.store[held.node];
        node.has_had_leaf = true;
        let leaf = self.leaves.insert(Leaf {
            actor: Arc::clone(actor),
            held,
            serial: node.serial,
            mode: wanted.mode,
            site: wanted.site,
        });
        *self.place_mut(wanted.lock) = Place::Leaf(store::narrow(leaf));
    }

    fn add_orders(&mut self, sighting: &Sighting<'_>) -> (Vec<Cycle>, bool) {
        let gates = Gates::among(sighting.outer.iter().chain(sighting.held).copied());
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
                let edge = self.add_edge(order, gates.clone(), witness);
                cycles.extend(self.cycle_through(edge, true));
                changed = true;
                continue;
            };
            let known = &mut self.store[edge];
            known.many_actors |= !Arc::ptr_eq(&known.witness.actor, sighting.actor);
            if !known.gates.is_copy_of(&last_narrowing.0) {
                last_narrowing = (known.gates.clone(), known.gates.narrowed_to(&gates));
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
        !matches!(self.place(lock), Place::Nowhere)
    }

    /// Whether any lock has been asked for with `lock` held.
    pub fn leads_on(&self, lock: LockId) -> bool {
        let leads_on = |node: &Node| node.has_had_leaf || node.degree[End::Held] > 0;
        matches!(self.place(lock), Place::Node(node) if leads_on(&self.store[node]))
    }

    #[inline]
    fn place(&self, lock: LockId) -> Place {
        (self.places.get(lock.index() as usize).copied()).unwrap_or_default()
    }

    #[inline]
    fn place_mut(&mut self, lock: LockId) -> &mut Place {
        let index = lock.index() as usize;
        if index >= self.places.len() {
            self.places.resize(index + 1, Place::Nowhere);
        }
        &mut self.places[index]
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
    #[inline]
    pub fn remove(&mut self, lock: LockId) {
        match self.places.get_mut(lock.index() as usize).map(mem::take) {
            Some(Place::Leaf(leaf)) => drop(self.leaves.remove(leaf as usize)),
            Some(Place::Node(node)) => self.remove_node(node),
            Some(Place::Nowhere) | None => {}
        }
    }

    fn remove_node(&mut self, node: NodeIx) {
        let (mut next, mut doomed) = (Some(node), Vec::new());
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
        let node = match self.place(lock) {
            Place::Node(node) => node,
            _ => self.add_node(lock),
        };
        Point { node, mode, site }
    }

    /// Gives `lock` a node. If it was a leaf, its order becomes an edge, unless the lock that it was
    /// taken under has lost its orders since.
    fn add_node(&mut self, lock: LockId) -> NodeIx {
        let node = self.store.add_node(Some(lock));
        if let Place::Leaf(leaf) = mem::replace(self.place_mut(lock), Place::Node(node)) {
            let Leaf {
                actor,
                held,
                serial,
                mode,
                site,
            } = self.leaves.remove(leaf as usize);
            let holder = self
                .store
                .get(held.node)
                .filter(|node| node.serial == serial);
            if let Some(lock) = holder.and_then(|node| node.lock) {
                let hold = Request {
                    lock,
                    mode: held.mode,
                    site: held.site,
                };
                let (order, witness) = between(held, Point { node, mode, site }, &actor);
                self.add_edge(order, Gates::among([hold].into_iter()), witness);
            }
        }
        node
    }

    fn add_edge(&mut self, order: Order, gates: Gates, witness: Witness) -> EdgeIx {
        self.judge.earn();
        match &mut self.filter {
            Filter::Before(sets) if Before::has_room_for(order.nodes) => {
                sets.add(order.nodes);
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
