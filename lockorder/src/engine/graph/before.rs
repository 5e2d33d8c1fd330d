//! Each node's transitive "before" set, for a small graph: a new edge closes a cycle only if its
//! target is in the set of its source.
//!
//! Adding an edge takes a few operations on words, and never walks the graph. When a node goes, the
//! orders that ran through it stay in the sets. So "no" is always right, and "yes" is a reason to
//! search.

use bitvec::BitArr;

use super::store::{End, Ends, NodeIx, Store};

/// The sets take n²/8 bytes, and an edge can cost a look at each of them.
const NODES: usize = 128;

type Set = BitArr!(for NODES);

/// By node.
#[derive(Default)]
pub struct Before(Vec<Set>);

impl Before {
    #[inline]
    pub fn has_room_for(nodes: Ends<NodeIx>) -> bool {
        nodes.0.iter().all(|node| (node.0 as usize) < NODES)
    }

    #[inline]
    pub fn may_precede(&self, earlier: NodeIx, later: NodeIx) -> bool {
        has(&self.0[later.0 as usize], earlier)
    }

    /// Puts `from`, and all that comes before it, before `to` and all that comes after it.
    #[inline]
    pub fn add(&mut self, store: &Store, Ends([from, to]): Ends<NodeIx>) {
        let count = from.0.max(to.0) as usize + 1;
        if self.0.len() < count {
            self.0.resize(count, Set::ZERO);
        }
        let mut earlier = self.0[from.0 as usize];
        let (word, bit) = place(from);
        earlier.data[word] |= bit;
        if absorb(&mut self.0[to.0 as usize], &earlier) && store[to].degree[End::Held] > 0 {
            for later in self.0.iter_mut().filter(|set| has(set, to)) {
                absorb(later, &earlier);
            }
        }
    }

    /// Leaves a clean slate for the next node with this index. The others keep its bit: taking
    /// that out would cost a look at each, and it can only cause a needless search.
    #[inline]
    pub fn remove(&mut self, node: NodeIx) {
        if let Some(set) = self.0.get_mut(node.0 as usize) {
            *set = Set::ZERO;
        }
    }
}

/// Indexing the words directly spares the checks of a bit slice, which cost more than the rest.
fn place(node: NodeIx) -> (usize, usize) {
    ((node.0 / usize::BITS) as usize, 1 << (node.0 % usize::BITS))
}

fn has(set: &Set, node: NodeIx) -> bool {
    let (word, bit) = place(node);
    set.data[word] & bit != 0
}

/// Adds `other` to `set`, and says whether that changed anything.
fn absorb(set: &mut Set, other: &Set) -> bool {
    let mut grew = false;
    for (ours, theirs) in set.data.iter_mut().zip(other.data) {
        grew |= theirs & !*ours != 0;
        *ours |= theirs;
    }
    grew
}
