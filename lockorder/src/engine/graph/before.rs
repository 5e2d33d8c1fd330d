//! Each node's transitive "before" set, for a small graph: a new edge closes a cycle only if its
//! target is in the set of its source.
//!
//! Most new edges follow from older ones, and cost one test. Any other changes only the sets that
//! gain by it, which the mirror-image "after" sets point out. When a node goes, the orders that ran
//! through it stay. So "no" is always right, and "yes" is a reason to search.

use bitvec::BitArr;

use super::store::{Ends, NodeIx};

/// The sets take n²/4 bytes, and an edge can change each of them.
const NODES: usize = 128;

#[derive(Clone, Copy, Default)]
struct Set(BitArr!(for NODES));

/// These work on whole words, since the checks of a bit slice would cost more than all the rest.
impl Set {
    fn of(node: usize) -> Self {
        let mut set = Self::default();
        set.0.data[node / usize::BITS as usize] = 1 << (node % usize::BITS as usize);
        set
    }

    fn has(self, node: usize) -> bool {
        self.0.data[node / usize::BITS as usize] >> (node % usize::BITS as usize) & 1 != 0
    }

    fn with(mut self, other: Self) -> Self {
        (self.0.data.iter_mut().zip(other.0.data)).for_each(|(ours, theirs)| *ours |= theirs);
        self
    }

    fn without(mut self, other: Self) -> Self {
        (self.0.data.iter_mut().zip(other.0.data)).for_each(|(ours, theirs)| *ours &= !theirs);
        self
    }

    fn for_each(self, mut visit: impl FnMut(usize)) {
        for (index, mut word) in self.0.data.into_iter().enumerate() {
            while word != 0 {
                visit(index * usize::BITS as usize + word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
    }
}

pub struct Before {
    before: [Set; NODES],
    after: [Set; NODES],
}

impl Default for Before {
    fn default() -> Self {
        Self {
            before: [Set::default(); NODES],
            after: [Set::default(); NODES],
        }
    }
}

impl Before {
    #[inline]
    pub fn has_room_for(nodes: Ends<NodeIx>) -> bool {
        nodes.0.iter().all(|node| (node.0 as usize) < NODES)
    }

    #[inline]
    pub fn may_precede(&self, earlier: NodeIx, later: NodeIx) -> bool {
        self.before[later.0 as usize].has(earlier.0 as usize)
    }

    /// Puts `from`, and all that comes before it, before `to` and all that comes after it.
    #[inline]
    pub fn add(&mut self, Ends([from, to]): Ends<NodeIx>) {
        if self.may_precede(from, to) {
            return;
        }
        let (from, to) = (from.0 as usize, to.0 as usize);
        let earlier = self.before[from].with(Set::of(from));
        let later = self.after[to].with(Set::of(to));
        let newly_earlier = earlier.without(self.before[to]);
        let newly_later = later.without(self.after[from]);
        newly_earlier.for_each(|node| self.after[node] = self.after[node].with(later));
        newly_later.for_each(|node| self.before[node] = self.before[node].with(earlier));
    }

    /// Leaves a clean slate for the next node with this index.
    pub fn remove(&mut self, node: NodeIx) {
        let node = node.0 as usize;
        if node >= NODES {
            return;
        }
        let (earlier, later, gone) = (self.before[node], self.after[node], Set::of(node));
        earlier.for_each(|other| self.after[other] = self.after[other].without(gone));
        later.for_each(|other| self.before[other] = self.before[other].without(gone));
        (self.before[node], self.after[node]) = Default::default();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sets_are_the_transitive_closure_of_the_edges() {
        let (mut random, mut sets) = (fastrand::Rng::with_seed(1), Before::default());
        let nodes: Vec<_> = (0..NODES as u32).step_by(9).map(NodeIx).collect();
        let mut pairs = std::collections::BTreeSet::new();
        for _ in 0..500 {
            let [a, b] = [(); 2].map(|()| nodes[random.usize(..nodes.len())]);
            if a == b || random.u8(..3) == 0 {
                sets.remove(a);
                pairs.retain(|&(from, to)| from != a && to != a);
            } else {
                sets.add(Ends([a, b]));
                let old = pairs.clone();
                let leads = |from, to| from == to || old.contains(&(from, to));
                for &from in nodes.iter().filter(|&&from| leads(from, a)) {
                    pairs.extend(
                        nodes
                            .iter()
                            .filter(|&&to| leads(b, to))
                            .map(|&to| (from, to)),
                    );
                }
            }
            for &from in &nodes {
                let agrees = |&to| sets.may_precede(from, to) == pairs.contains(&(from, to));
                assert!(nodes.iter().all(agrees));
            }
        }
    }
}
