//! A hash table that only grows. It has no lock, so neither `fork` nor a signal can catch it midway.

use std::iter;

use once_cell::race::OnceBox;

/// `BUCKETS` is a power of two.
pub struct Registry<T, const BUCKETS: usize>([OnceBox<Node<T>>; BUCKETS]);

struct Node<T> {
    value: T,
    next: OnceBox<Node<T>>,
}

impl<T, const BUCKETS: usize> Registry<T, BUCKETS> {
    pub const fn new() -> Self {
        Registry([const { OnceBox::new() }; BUCKETS])
    }

    /// The first value under `hash` that is `wanted`. If there is none, `make` makes one that is.
    #[inline]
    pub fn find_or_add(
        &self,
        hash: usize,
        wanted: impl Fn(&T) -> bool,
        make: impl Fn() -> T,
    ) -> &T {
        let mut link = &self.0[(hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) % BUCKETS];
        loop {
            // A thread that loses the race for a link gets the winner's node, and tests that.
            let node = link.get_or_init(|| {
                Box::new(Node {
                    value: make(),
                    next: OnceBox::new(),
                })
            });
            if wanted(&node.value) {
                return &node.value;
            }
            link = &node.next;
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        let chains = self
            .0
            .iter()
            .flat_map(|bucket| iter::successors(bucket.get(), |node| node.next.get()));
        chains.map(|node| &node.value)
    }
}
