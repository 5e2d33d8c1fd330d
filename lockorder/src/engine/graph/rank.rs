//! Keeps the nodes ranked so that no edge leads downwards.
//!
//! The nodes of a cycle then share one rank. So an edge that leads upwards closes no cycle, however
//! large the graph, and a search for one need not leave its rank. Ties without a cycle only cost
//! time, and [`recompute`] undoes them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::store::{End, Ends, NodeIx, Store};

/// The room left between ranks, for nodes that must later go between them.
const STRIDE: i64 = 1 << 28;
/// Ranks stay within this of zero, so that no difference overflows.
const CEILING: i64 = 1 << 61;

/// A search from one end of a new edge for the nodes that have to move, nearest first.
///
/// Heights are ranks, turned so that the move is always upwards.
struct Side {
    /// The end by which it leaves nodes: `Held` to go forwards, `Wanted` to go backwards.
    near: End,
    /// The neighbours of the moving nodes, by height.
    frontier: BinaryHeap<Reverse<(i64, NodeIx)>>,
    /// Lowest first.
    moving: Vec<(i64, NodeIx)>,
    effort: usize,
}

impl Side {
    fn new(near: End) -> Self {
        Self {
            near,
            frontier: BinaryHeap::new(),
            moving: Vec::new(),
            effort: 0,
        }
    }

    /// Says whether the other side has reached `node` too, which makes a cycle.
    fn reach(&mut self, store: &mut Store, node: NodeIx) -> bool {
        let state = &mut store[node];
        if !std::mem::replace(&mut state.visited[self.near], true) {
            let sign = if self.near == End::Held { 1 } else { -1 };
            self.frontier.push(Reverse((sign * state.rank, node)));
        }
        state.visited[self.near.other()]
    }

    /// How high the moving nodes may go.
    fn limit(&self) -> i64 {
        self.frontier.peek().map_or(CEILING, |next| next.0.0)
    }

    /// How high the highest of them is now.
    fn top(&self) -> i64 {
        self.moving.last().map_or(-CEILING, |last| last.0)
    }

    /// What the search will have cost after one more `advance`.
    fn cost(&self, store: &Store) -> usize {
        let degree = |next: &Reverse<(i64, NodeIx)>| store[next.0.1].degree[self.near];
        self.effort + self.frontier.peek().map_or(0, degree) as usize
    }

    /// Adds the lowest neighbour to the moving nodes. Says whether that meets the other side.
    fn advance(&mut self, store: &mut Store) -> bool {
        self.effort = self.cost(store) + 1;
        let Some(Reverse((height, node))) = self.frontier.pop() else {
            return false;
        };
        self.moving.push((height, node));
        let (mut next, mut met) = (store.first_edge(node, self.near), false);
        while let Some(edge) = next {
            next = store.next_edge(edge, self.near);
            met |= self.reach(store, store[edge].nodes[self.near.other()]);
        }
        met
    }

    fn finish(&mut self, store: &mut Store) {
        let frontier = self.frontier.drain().map(|next| next.0);
        for (_, node) in self.moving.drain(..).chain(frontier) {
            store[node].visited[self.near] = false;
        }
        self.effort = 0;
    }
}

/// The two searches, which are kept for the sake of their allocations.
pub struct Ranker {
    rising: Side,
    sinking: Side,
}

impl Default for Ranker {
    fn default() -> Self {
        Self {
            rising: Side::new(End::Held),
            sinking: Side::new(End::Wanted),
        }
    }
}

impl Ranker {
    /// Moves nodes until an edge from `from` to `to` does not lead downwards.
    ///
    /// `to` and what follows it rise, and `from` and what precedes it sink. The cheaper search goes
    /// next, and both stop where their frontiers cross. So a lock with a million orders, or a large
    /// cycle that lies between the two, stays where it is.
    pub fn make_way(&mut self, store: &mut Store, Ends([from, to]): Ends<NodeIx>) {
        if store[from].rank < store[to].rank {
            return;
        }
        // The index keeps nodes that follow the same one from tying.
        let stride = STRIDE + i64::from(from.0.max(to.0));
        // A lock that is new, or only ever innermost or outermost, moves alone.
        if store[to].degree[End::Held] == 0 && store[from].rank < CEILING - stride {
            store[to].rank = store[from].rank + stride;
            return;
        }
        if store[from].degree[End::Wanted] == 0 && store[to].rank > stride - CEILING {
            store[from].rank = store[to].rank - stride;
            return;
        }
        let Self { rising, sinking } = self;
        rising.reach(store, to);
        sinking.reach(store, from);
        let mut is_cycle = false;
        // The first turn is taken even for a tie, which it may undo.
        loop {
            is_cycle |= if rising.cost(store) <= sinking.cost(store) {
                rising.advance(store)
            } else {
                sinking.advance(store)
            };
            if rising.limit() >= -sinking.limit() {
                break;
            }
        }

        // Within `low..=high`, no node passes a neighbour that stays.
        let low = rising.top().max(-sinking.limit());
        let high = rising.limit().min(-sinking.top());
        let gaps = (rising.moving.len() + sinking.moving.len() + 1) as i64;
        let step = if is_cycle {
            0
        } else {
            stride.min((high - low) / gaps)
        };
        let mut rank = if rising.moving.is_empty() {
            high - gaps * step
        } else {
            low
        };
        let mut last_rank = None;
        for &(_, node) in sinking.moving.iter().rev().chain(&rising.moving) {
            if last_rank.replace(store[node].rank) != Some(store[node].rank) {
                rank += step;
            }
            store[node].rank = rank;
        }
        rising.finish(store);
        sinking.finish(store);
    }
}

/// Gives each strongly connected component a rank of its own, by Kosaraju's algorithm.
pub fn recompute(store: &mut Store) {
    let mut finished = Vec::new();
    let mut path = Vec::new();
    for root in store.nodes().collect::<Vec<_>>() {
        let mut entering = Some(root);
        loop {
            if let Some(node) = entering
                .take()
                .filter(|&node| !store[node].visited[End::Held])
            {
                store[node].visited[End::Held] = true;
                path.push((node, store.first_edge(node, End::Held)));
            }
            let Some((node, next)) = path.pop() else {
                break;
            };
            match next {
                Some(edge) => {
                    path.push((node, store.next_edge(edge, End::Held)));
                    entering = Some(store[edge].nodes[End::Wanted]);
                }
                None => finished.push(node),
            }
        }
    }

    let mut rank = 0;
    let mut pending = Vec::new();
    for root in finished.into_iter().rev() {
        rank += STRIDE;
        pending.push(root);
        while let Some(node) = pending.pop() {
            if store[node].visited[End::Held] {
                store[node].visited[End::Held] = false;
                store[node].rank = rank;
                let earlier = store.edges(node, End::Wanted);
                pending.extend(earlier.map(|edge| store[edge].nodes[End::Held]));
            }
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::sync::Arc;

    use super::super::{Gates, Point, between};
    use super::*;
    use crate::engine::ActorInfo;

    #[test]
    fn no_edge_ever_leads_downwards() {
        let actor = Arc::new(ActorInfo {
            number: 1,
            name: None,
        });
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let (mut store, mut ranker) = (Store::default(), Ranker::default());
            let nodes: Vec<_> = (0..random.usize(2..60))
                .map(|_| store.add_node(None))
                .collect();
            let (mut edges, backwards) = (Vec::new(), random.u8(..8));
            for _ in 0..100 {
                let mut ends = [(); 2].map(|()| nodes[random.usize(..nodes.len())]);
                if random.u8(..16) >= backwards {
                    ends.sort();
                }
                if ends[0] == ends[1] {
                    recompute(&mut store);
                } else {
                    let [from, to] = ends.map(Point::bundle);
                    let (order, witness) = between(from, to, &actor);
                    ranker.make_way(&mut store, order.nodes);
                    store.add_edge(order, Gates::NONE, witness);
                    edges.push(ends);
                }
                assert!(edges.iter().all(|&[a, b]| store[a].rank <= store[b].rank));
            }
        }
    }
}
