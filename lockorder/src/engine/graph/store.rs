//! A sparse directed graph in which an edge is found, added or removed in constant time.
//!
//! Each edge is on two circular lists, oldest first: the edges out of its source, and those into
//! its target. An edge that starts among the first `SHORT` of either list stays there, and is found
//! by walking. Only the others need a hash table, which most programs therefore never touch.

use std::iter;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use slab::Slab;

use super::gates::Gates;
use crate::engine::hash::Map;
use crate::engine::id::{ActorInfo, LockId, Site};
use crate::kind::Mode;

const SHORT: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeIx(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EdgeIx(u32);

/// An end of an edge. Walking from `Held` to `Wanted` goes forwards.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Held,
    Wanted,
}

impl End {
    pub const BOTH: [Self; 2] = [Self::Held, Self::Wanted];

    pub fn other(self) -> Self {
        match self {
            Self::Held => Self::Wanted,
            Self::Wanted => Self::Held,
        }
    }
}

/// A value for each end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ends<T>(pub [T; 2]);

pub struct Node {
    /// `None` for a bundle.
    pub lock: Option<LockId>,
    /// No other node ever has the same.
    pub serial: u64,
    pub has_had_leaf: bool,
    pub rank: i64,
    /// Scratch space for a traversal that leaves nodes by each end, and false between them.
    pub visited: Ends<bool>,
    /// Whether a note has named it.
    pub noted: bool,
    /// How many edges have this node at each end.
    pub degree: Ends<u32>,
    /// The oldest of them, where the degree is not zero.
    first: Ends<EdgeIx>,
}

/// What distinguishes one edge from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Order {
    pub nodes: Ends<NodeIx>,
    pub modes: Ends<Mode>,
}

/// The sighting of an order that reports show: the first, or the last to take a gate away.
pub struct Witness {
    pub actor: Arc<ActorInfo>,
    pub sites: Ends<Site>,
}

pub struct Edge {
    pub nodes: Ends<NodeIx>,
    pub modes: Ends<Mode>,
    pub gates: Gates,
    pub witness: Witness,
    /// Whether more than one actor has taken this step.
    pub many_actors: bool,
    hashed: bool,
    next: Ends<EdgeIx>,
    previous: Ends<EdgeIx>,
}

impl Edge {
    fn order(&self) -> Order {
        Order {
            nodes: self.nodes,
            modes: self.modes,
        }
    }
}

#[derive(Default)]
pub struct Store {
    nodes: Slab<Node>,
    edges: Slab<Edge>,
    hashed: Map<Order, EdgeIx>,
    serials: u64,
}

impl Store {
    #[inline]
    pub fn add_node(&mut self, lock: Option<LockId>) -> NodeIx {
        self.serials += 1;
        NodeIx(narrow(self.nodes.insert(Node {
            lock,
            serial: self.serials,
            has_had_leaf: false,
            rank: 0,
            visited: Ends([false; 2]),
            noted: false,
            degree: Ends([0; 2]),
            first: Ends([EdgeIx(0); 2]),
        })))
    }

    /// Removes a node and its edges, and tells `on_loss` of each neighbour that loses one.
    pub fn remove_node(&mut self, node: NodeIx, mut on_loss: impl FnMut(NodeIx, &Node)) {
        for end in End::BOTH {
            while let Some(edge) = self.first_edge(node, end) {
                let neighbour = self[edge].nodes[end.other()];
                self.remove_edge(edge);
                on_loss(neighbour, &self[neighbour]);
            }
        }
        self.nodes.remove(node.0 as usize);
    }

    pub fn get(&self, node: NodeIx) -> Option<&Node> {
        self.nodes.get(node.0 as usize)
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeIx> {
        self.nodes.iter().map(|(index, _)| NodeIx(narrow(index)))
    }

    /// What it costs to visit everything.
    pub fn size(&self) -> usize {
        self.nodes.capacity() + self.edges.len()
    }

    #[inline]
    pub fn find(&self, order: Order) -> Option<EdgeIx> {
        let degree = |end| self[order.nodes[end]].degree[end];
        if degree(End::Wanted) == 0 {
            return None;
        }
        let walk = |end| {
            (self.edges(order.nodes[end], end).take(SHORT as usize))
                .find(|&edge| self[edge].order() == order)
        };
        match End::BOTH.into_iter().find(|&end| degree(end) <= SHORT) {
            Some(end) => walk(end),
            None => {
                (self.hashed.get(&order).copied()).or_else(|| End::BOTH.into_iter().find_map(walk))
            }
        }
    }

    #[inline]
    pub fn add_edge(&mut self, order: Order, gates: Gates, witness: Witness) -> EdgeIx {
        let edge = EdgeIx(narrow(self.edges.vacant_key()));
        let hashed = (End::BOTH.iter()).all(|&end| self[order.nodes[end]].degree[end] >= SHORT);
        if hashed {
            self.hashed.insert(order, edge);
        }
        self.edges.insert(Edge {
            nodes: order.nodes,
            modes: order.modes,
            gates,
            witness,
            many_actors: false,
            hashed,
            next: Ends([edge; 2]),
            previous: Ends([edge; 2]),
        });
        for end in End::BOTH {
            let node = order.nodes[end];
            match self.first_edge(node, end) {
                None => self[node].first[end] = edge,
                Some(first) => {
                    self.link(self[first].previous[end], edge, end);
                    self.link(edge, first, end);
                }
            }
            self[node].degree[end] += 1;
        }
        edge
    }

    fn remove_edge(&mut self, edge: EdgeIx) {
        let gone = self.edges.remove(edge.0 as usize);
        for end in End::BOTH {
            let (node, next) = (&mut self[gone.nodes[end]], gone.next[end]);
            node.degree[end] -= 1;
            if node.first[end] == edge {
                node.first[end] = next;
            }
            if next != edge {
                self.link(gone.previous[end], next, end);
            }
        }
        if gone.hashed {
            self.hashed.remove(&gone.order());
        }
    }

    #[inline]
    fn link(&mut self, earlier: EdgeIx, later: EdgeIx, end: End) {
        self[earlier].next[end] = later;
        self[later].previous[end] = earlier;
    }

    /// The edges that have `node` at `end`.
    #[inline]
    pub fn edges(&self, node: NodeIx, end: End) -> impl Iterator<Item = EdgeIx> {
        let first = self.first_edge(node, end);
        iter::successors(first, move |&edge| self.next_edge(edge, end))
    }

    #[inline]
    pub fn first_edge(&self, node: NodeIx, end: End) -> Option<EdgeIx> {
        (self[node].degree[end] > 0).then(|| self[node].first[end])
    }

    /// The next edge that has the same node at `end`.
    #[inline]
    pub fn next_edge(&self, edge: EdgeIx, end: End) -> Option<EdgeIx> {
        let Edge { nodes, next, .. } = &self[edge];
        (next[end] != self[nodes[end]].first[end]).then_some(next[end])
    }
}

#[inline]
pub fn narrow(index: usize) -> u32 {
    u32::try_from(index).expect("fewer than 2³² locks and orders")
}

macro_rules! index_by {
    ([$($generic:ident)?] $owner:ty, $key:ty => $value:ty, $field:tt, |$k:ident| $position:expr) => {
        impl<$($generic)?> Index<$key> for $owner {
            type Output = $value;

            #[inline]
            fn index(&self, $k: $key) -> &$value {
                &self.$field[$position as usize]
            }
        }

        impl<$($generic)?> IndexMut<$key> for $owner {
            #[inline]
            fn index_mut(&mut self, $k: $key) -> &mut $value {
                &mut self.$field[$position as usize]
            }
        }
    };
}

index_by!([T] Ends<T>, End => T, 0, |end| end);
index_by!([] Store, NodeIx => Node, nodes, |node| node.0);
index_by!([] Store, EdgeIx => Edge, edges, |edge| edge.0);
