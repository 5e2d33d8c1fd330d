//! Each node's transitive "before" set: a new edge closes a cycle only if its target is in the set
//! of its source.
//!
//! Exact sets would take n²/8 bytes, so nodes share the bits of a fixed-size one, and bits stay when
//! a node goes. "No" is always right; "yes" is a reason to search.

use bitvec::BitArr;

use super::store::{End, NodeIx, Store};

const BITS: usize = 128;

#[derive(Clone, Copy, Default)]
pub struct Before(BitArr!(for BITS));

impl Before {
    pub fn may_contain(&self, node: NodeIx) -> bool {
        self.0[node.0 as usize % BITS]
    }

    /// Adds `other`, and says whether that changed anything.
    fn absorb(&mut self, other: &Self) -> bool {
        let mut grew = false;
        for (ours, theirs) in self.0.data.iter_mut().zip(other.0.data) {
            grew |= theirs & !*ours != 0;
            *ours |= theirs;
        }
        grew
    }
}

/// Puts `from`, and all that comes before it, before `to` and all that comes after it. A set can
/// grow only `BITS` times, which bounds the work over the life of the graph.
pub fn propagate(store: &mut Store, from: NodeIx, to: NodeIx) {
    let mut earlier = store[from].before;
    earlier.0.set(from.0 as usize % BITS, true);
    let mut pending = Vec::new();
    let mut next = Some(to);
    while let Some(node) = next {
        if store[node].before.absorb(&earlier) {
            let later = store.edges(node, End::Held);
            pending.extend(later.map(|edge| store[edge].nodes[End::Wanted]));
        }
        next = pending.pop();
    }
}
