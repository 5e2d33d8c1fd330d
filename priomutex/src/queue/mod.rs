//! Waiters in order of priority, and equals in order of arrival.

mod inbox;
mod lazy;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::{mem, ptr};

use crate::waiter::{NO_QUEUE, Waiter};
pub(crate) use inbox::Inbox;
pub(crate) use lazy::Lazy;

/// A waiter, and what the queue's owner notes about it.
pub(crate) type Entry<T> = (Arc<Waiter>, T);

/// The waiters of one priority, oldest first.
type Class<T> = VecDeque<Entry<T>>;

/// A removed waiter's entry stays until it reaches the head, or until such entries outnumber the
/// rest. So removal needs no search, and the head has never been removed.
pub(crate) struct Queue<T> {
    /// A class that outranks the rest, and may be empty. Most waiters come and go here, which
    /// allocates nothing and moves none of the map's memory between processors.
    front: (usize, Class<T>),
    /// None of these is empty.
    rest: BTreeMap<usize, Class<T>>,
    len: usize,
    removed: usize,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self {
            front: (0, Class::new()),
            rest: BTreeMap::new(),
            len: 0,
            removed: 0,
        }
    }
}

impl<T> Queue<T> {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn most_urgent(&self) -> Option<usize> {
        match &self.front {
            (priority, class) if !class.is_empty() => Some(*priority),
            _ => self.rest.first_key_value().map(|(priority, _)| *priority),
        }
    }

    pub(crate) fn head(&mut self) -> Option<&mut Entry<T>> {
        if self.front.1.is_empty() {
            self.front = self.rest.pop_first()?;
        }
        self.front.1.front_mut()
    }

    pub(crate) fn push(&mut self, waiter: Arc<Waiter>, note: T) {
        let priority = waiter.priority;
        if self.most_urgent().is_none_or(|head| priority < head) {
            let displaced = mem::replace(&mut self.front.0, priority);
            if !self.front.1.is_empty() {
                self.rest.insert(displaced, mem::take(&mut self.front.1));
            }
        }
        waiter.queue.store(self.address(), Relaxed);
        let class = match &mut self.front {
            (front, class) if *front == priority => class,
            _ => self.rest.entry(priority).or_default(),
        };
        class.push_back((waiter, note));
        self.len += 1;
    }

    pub(crate) fn pop(&mut self) -> Option<Entry<T>> {
        self.head()?;
        let entry = self.front.1.pop_front()?;
        entry.0.queue.store(NO_QUEUE, Relaxed);
        self.len -= 1;
        self.tidy();
        Some(entry)
    }

    /// Returns whether the waiter was in this queue. It must not be pushed here again.
    pub(crate) fn remove(&mut self, waiter: &Waiter) -> bool {
        let is_here = waiter.queue.load(Relaxed) == self.address();
        if is_here {
            waiter.queue.store(NO_QUEUE, Relaxed);
            (self.len, self.removed) = (self.len - 1, self.removed + 1);
            self.tidy();
        }
        is_here
    }

    fn tidy(&mut self) {
        let here = self.address();
        let is_live = |entry: &Entry<T>| entry.0.queue.load(Relaxed) == here;
        while self.removed > 0 && self.head().is_some_and(|head| !is_live(head)) {
            self.front.1.pop_front();
            self.removed -= 1;
        }
        if self.removed > self.len {
            self.front.1.retain(is_live);
            self.rest.retain(|_, class| {
                class.retain(is_live);
                shrink(class);
                !class.is_empty()
            });
            self.removed = 0;
        }
        shrink(&mut self.front.1);
    }

    /// A queue does not move while it has waiters, so this identifies it.
    fn address(&self) -> usize {
        ptr::from_ref(self).addr()
    }
}

/// Gives memory back after a crowd.
fn shrink<T>(class: &mut Class<T>) {
    let ample = 2 * class.len().max(8);
    if class.capacity() > 2 * ample {
        class.shrink_to(ample);
    }
}
