//! A priority queue that keeps equals in arrival order. It knows nothing of threads.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// The capacity that a queue keeps however short it becomes.
const RESERVE: usize = 32;

/// Something that can leave a queue before its turn.
pub(crate) trait Withdraw {
    fn has_withdrawn(&self) -> bool;
}

/// Entries that withdraw stay in the heap until they reach the top or outnumber the rest, which
/// makes every operation O(log n), amortised. The top entry has never withdrawn.
pub(crate) struct Queue<T> {
    heap: BinaryHeap<Entry<T>>,
    arrivals: u64,
    withdrawn: usize,
}

impl<T: Withdraw> Queue<T> {
    pub(crate) const fn new() -> Self {
        Self {
            heap: BinaryHeap::new(),
            arrivals: 0,
            withdrawn: 0,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.heap.len() - self.withdrawn
    }

    pub(crate) fn push(&mut self, priority: usize, item: T) {
        self.arrivals += 1;
        self.heap.push(Entry {
            rank: (priority, self.arrivals),
            item,
        });
    }

    pub(crate) fn peek(&self) -> Option<&T> {
        self.heap.peek().map(|entry| &entry.item)
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        let entry = self.heap.pop()?;
        self.tidy();
        Some(entry.item)
    }

    /// Records that one more entry has withdrawn.
    pub(crate) fn note_withdrawal(&mut self) {
        self.withdrawn += 1;
        self.tidy();
    }

    fn tidy(&mut self) {
        if self.withdrawn > self.len() {
            self.heap.retain(|entry| !entry.item.has_withdrawn());
            self.withdrawn = 0;
        }
        while self.withdrawn > 0 && self.peek().is_some_and(T::has_withdrawn) {
            self.heap.pop();
            self.withdrawn -= 1;
        }
        let ample = RESERVE.max(2 * self.heap.len());
        if self.heap.capacity() > 2 * ample {
            self.heap.shrink_to(ample);
        }
    }
}

struct Entry<T> {
    /// Priority, then order of arrival. The lowest rank is the greatest entry.
    rank: (usize, u64),
    item: T,
}

impl<T> Ord for Entry<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.rank.cmp(&self.rank)
    }
}

impl<T> PartialOrd for Entry<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Entry<T> {
    fn eq(&self, other: &Self) -> bool {
        self.rank == other.rank
    }
}

impl<T> Eq for Entry<T> {}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::rc::Rc;

    use quickcheck::{Gen, QuickCheck};

    use super::*;

    type Ticket = Rc<Cell<bool>>;

    impl Withdraw for Ticket {
        fn has_withdrawn(&self) -> bool {
            self.get()
        }
    }

    #[test]
    fn behaves_like_a_sorted_list_and_stays_compact() {
        fn property(steps: Vec<(u8, u8)>) {
            let mut queue = Queue::new();
            let mut list: Vec<(usize, Ticket)> = Vec::new();
            for (step, argument) in steps {
                let argument = usize::from(argument);
                match step % 5 {
                    0 if !list.is_empty() => {
                        assert!(Rc::ptr_eq(&queue.pop().unwrap(), &list.remove(0).1));
                    }
                    1 if !list.is_empty() => {
                        list.remove(argument % list.len()).1.set(true);
                        queue.note_withdrawal();
                    }
                    _ => {
                        let ticket = Ticket::default();
                        queue.push(argument % 4, ticket.clone());
                        list.push((argument % 4, ticket));
                        list.sort_by_key(|(priority, _)| *priority);
                    }
                }
                assert_eq!(queue.len(), list.len());
                assert_eq!(
                    queue.peek().map(Rc::as_ptr),
                    list.first().map(|(_, t)| Rc::as_ptr(t))
                );
                assert!(queue.heap.len() <= 2 * list.len());
            }
        }
        QuickCheck::new()
            .rng(Gen::from_size_and_seed(200, 1))
            .quickcheck(property as fn(_));
    }

    #[test]
    fn gives_memory_back_after_a_crowd() {
        let mut queue = Queue::new();
        (0..10_000).for_each(|priority| queue.push(priority, Ticket::default()));
        while queue.pop().is_some() {}
        assert!(queue.heap.capacity() <= 2 * RESERVE);
    }
}
