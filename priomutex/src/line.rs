//! The threads queued for one mutex: an inbox to arrive in, and a heap to be sorted in.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::inbox::{Inbox, Status};
use crate::policy::Patience;
use crate::queue::{Queue, Withdraw};
use crate::sys::{AtomicUsize, MutexGuard, ShortLock, const_fn};
use crate::waiter::Waiter;

pub(crate) struct Line {
    pub(crate) inbox: Inbox,
    /// The priority at the top of the heap, or `usize::MAX`.
    most_urgent: AtomicUsize,
    heap: ShortLock<Queue<Place>>,
}

pub(crate) struct Place {
    pub(crate) waiter: Arc<Waiter>,
    pub(crate) patience: Patience,
}

impl Withdraw for Place {
    fn has_withdrawn(&self) -> bool {
        self.waiter.has_withdrawn()
    }
}

impl Line {
    const_fn! {
        pub(crate) fn new() -> Self {
            Self {
                inbox: Inbox::new(),
                most_urgent: AtomicUsize::new(usize::MAX),
                heap: ShortLock::new(Queue::new()),
            }
        }
    }

    #[inline]
    pub(crate) fn status(&self) -> Status {
        self.inbox.status()
    }

    /// The most urgent priority in the heap, which leaves out the inbox.
    #[inline]
    pub(crate) fn most_urgent(&self) -> usize {
        self.most_urgent.load(Relaxed)
    }

    /// Locks the heap and moves every arrival into it. This ends a `Waking` status.
    pub(crate) fn sort(&self) -> SortedLine<'_> {
        let mut sorted = SortedLine {
            line: self,
            heap: self.heap.lock(),
        };
        // `Empty` must stay, so that the push which ends it knows that it was the first.
        if matches!(self.status(), Status::Arrivals | Status::Waking) {
            sorted.take_arrivals();
        }
        sorted
    }
}

/// Exclusive access to a line, in order of priority.
pub(crate) struct SortedLine<'a> {
    line: &'a Line,
    heap: MutexGuard<'a, Queue<Place>>,
}

impl SortedLine<'_> {
    pub(crate) fn len(&self) -> usize {
        self.heap.len()
    }

    pub(crate) fn head(&self) -> Option<&Place> {
        self.heap.peek()
    }

    pub(crate) fn pop(&mut self) -> Option<Arc<Waiter>> {
        let place = self.heap.pop()?;
        self.note_departure();
        Some(place.waiter)
    }

    /// Takes out a waiter that is in this line.
    pub(crate) fn withdraw(&mut self, waiter: &Waiter) {
        waiter.withdraw();
        self.heap.note_withdrawal();
        self.note_departure();
    }

    /// Leaves the line with a head, or makes it `Empty`. So a departing watcher misses no successor.
    fn note_departure(&mut self) {
        if self.len() == 0 && !self.line.inbox.declare(Status::Empty) {
            self.take_arrivals();
        } else {
            self.publish();
        }
    }

    fn take_arrivals(&mut self) {
        for waiter in self.line.inbox.drain() {
            let patience = Patience::default();
            self.heap.push(waiter.priority, Place { waiter, patience });
        }
        self.publish();
    }

    fn publish(&self) {
        let head = self.head().map(|place| place.waiter.priority);
        self.line
            .most_urgent
            .store(head.unwrap_or(usize::MAX), Relaxed);
    }
}
