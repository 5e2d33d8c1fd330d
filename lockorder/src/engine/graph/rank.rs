//! Keeps the nodes ranked so that no edge leads downwards.
//!
//! The nodes of a cycle then share one rank. So an edge that leads upwards closes no cycle, however
//! large the graph, and a search for one need not leave its rank. Ties without a cycle only cost
//! time, and [`recompute`] undoes them.

use super::store::{End, NodeIx, Store};

/// The room left between ranks, for nodes that must later go between them.
const STRIDE: i64 = 1 << 28;
/// Ranks stay within this of zero, so that no difference overflows.
const CEILING: i64 = 1 << 61;

/// Moves nodes until an edge from `from` to `to` does not lead downwards.
///
/// Either `to` and what follows it go up, or `from` and what precedes it go down. Both are tried on
/// a growing budget, so the cost is that of the cheaper.
pub fn make_way(store: &mut Store, from: NodeIx, to: NodeIx) {
    if store[from].rank < store[to].rank {
        return;
    }
    let mut budget = 4;
    while !(shift(store, to, from, End::Held, budget)
        || shift(store, from, to, End::Wanted, budget))
    {
        budget *= 4;
    }
}

/// Moves `start` past `pivot`, with every node in the way that is reached by leaving through the
/// `near` ends of edges. Returns false, having moved nothing, if that takes over `budget` edges.
fn shift(store: &mut Store, start: NodeIx, pivot: NodeIx, near: End, mut budget: usize) -> bool {
    // Heights are ranks, turned so that the move is always upwards.
    let sign = if near == End::Held { 1 } else { -1 };
    let floor = sign * store[pivot].rank;
    let tied = store[start].rank == store[pivot].rank;
    let mut limit = CEILING;
    let mut moving = vec![start];
    store[start].visited = true;

    let mut position = 0;
    let complete = 'search: loop {
        let Some(&node) = moving.get(position) else {
            break true;
        };
        position += 1;
        let mut next = store.first_edge(node, near);
        while let Some(edge) = next {
            if budget == 0 {
                break 'search false;
            }
            budget -= 1;
            next = store.next_edge(edge, near);
            let neighbour = store[edge].nodes[near.other()];
            let height = sign * store[neighbour].rank;
            if height >= floor {
                limit = limit.min(height);
            } else if !store[neighbour].visited {
                store[neighbour].visited = true;
                moving.push(neighbour);
            }
            if tied && limit == floor {
                break 'search true;
            }
        }
    };
    for &node in &moving {
        store[node].visited = false;
    }
    if !complete {
        return false;
    }

    // If the search met the pivot, there is no room and all take its rank. Otherwise they keep their
    // order; the index keeps nodes that follow the same pivot from tying.
    let step = ((limit - floor) / (moving.len() as i64 + 1)).min(STRIDE + i64::from(start.0));
    moving.sort_unstable_by_key(|&node| sign * store[node].rank);
    let (mut height, mut last_rank) = (floor, None);
    for node in moving {
        if last_rank.replace(store[node].rank) != Some(store[node].rank) {
            height += step;
        }
        store[node].rank = sign * height;
    }
    true
}

/// Gives each strongly connected component a rank of its own, by Kosaraju's algorithm.
pub fn recompute(store: &mut Store) {
    let mut finished = Vec::new();
    let mut path = Vec::new();
    for root in store.nodes().collect::<Vec<_>>() {
        let mut entering = Some(root);
        loop {
            if let Some(node) = entering.take().filter(|&node| !store[node].visited) {
                store[node].visited = true;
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
            if store[node].visited {
                store[node].visited = false;
                store[node].rank = rank;
                let earlier = store.edges(node, End::Wanted);
                pending.extend(earlier.map(|edge| store[edge].nodes[End::Held]));
            }
        }
    }
}
