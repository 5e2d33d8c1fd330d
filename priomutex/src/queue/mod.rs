//! Waiters in order of priority, and equals in order of arrival.

mod inbox;
mod lazy;

use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::waiter::Waiter;
pub(crate) use inbox::Inbox;
pub(crate) use lazy::Lazy;

/// A waiter, and what the queue's owner notes about it.
pub(crate) type Entry<T> = (Arc<Waiter>, T);

/// Priority, then ticket.
type Rank = (usize, usize);

fn rank(waiter: &Waiter) -> Rank {
    (waiter.priority, waiter.ticket.load(Relaxed))
}

pub(crate) struct Queue<T> {
    /// An entry that outranks the rest. A lone or urgent waiter comes and goes here, and so moves
    /// none of the map's memory between processors.
    front: Option<(Rank, Entry<T>)>,
    rest: BTreeMap<Rank, Entry<T>>,
    next_ticket: usize,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self {
            front: None,
            rest: BTreeMap::new(),
            next_ticket: 0,
        }
    }
}

impl<T> Queue<T> {
    pub(crate) fn len(&self) -> usize {
        usize::from(self.front.is_some()) + self.rest.len()
    }

    pub(crate) fn most_urgent(&self) -> Option<usize> {
        match &self.front {
            Some((rank, _)) => Some(rank.0),
            None => self.rest.first_key_value().map(|(rank, _)| rank.0),
        }
    }

    pub(crate) fn head(&mut self) -> Option<&mut Entry<T>> {
        match &mut self.front {
            Some((_, entry)) => Some(entry),
            None => self.rest.first_entry().map(|entry| entry.into_mut()),
        }
    }

    pub(crate) fn push(&mut self, waiter: Arc<Waiter>, note: T) {
        if self.next_ticket == usize::MAX {
            // A 32-bit counter does run out. Number the waiters afresh.
            let mut old = mem::take(self);
            while let Some((waiter, note)) = old.pop() {
                self.push(waiter, note);
            }
        }
        waiter.ticket.store(self.next_ticket, Relaxed);
        self.next_ticket += 1;
        let is_head = self.most_urgent().is_none_or(|head| waiter.priority < head);
        let mut displaced = Some((rank(&waiter), (waiter, note)));
        if is_head {
            mem::swap(&mut self.front, &mut displaced);
        }
        self.rest.extend(displaced);
    }

    pub(crate) fn pop(&mut self) -> Option<Entry<T>> {
        let first = self.front.take().or_else(|| self.rest.pop_first());
        first.map(|(_, entry)| entry)
    }

    /// Returns whether the waiter was in this queue. Its rank may be from another.
    pub(crate) fn remove(&mut self, waiter: &Arc<Waiter>) -> bool {
        let is_it = |entry: &Entry<T>| Arc::ptr_eq(&entry.0, waiter);
        let rank = rank(waiter);
        self.front.take_if(|(_, entry)| is_it(entry)).is_some()
            || (self.rest.get(&rank).is_some_and(is_it) && self.rest.remove(&rank).is_some())
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::iter;

    use super::*;
    use crate::waiter::Status;

    #[test]
    fn order_and_removal_survive_the_last_ticket() {
        let mut queue = Queue {
            next_ticket: usize::MAX - 3,
            ..Queue::default()
        };
        let waiters = [1, 0, 1, 1, 0, 1].map(|priority| Waiter::new(priority, 1, Status::Parked));
        for (name, waiter) in waiters.iter().enumerate() {
            queue.push(Arc::clone(waiter), name);
        }
        assert!(queue.remove(&waiters[2]) && !queue.remove(&waiters[2]));
        let names: Vec<_> = iter::from_fn(|| queue.pop()).map(|entry| entry.1).collect();
        assert_eq!(names, [1, 4, 0, 3, 5]);
    }
}
