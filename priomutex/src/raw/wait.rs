//! The waiter's side: arriving, waiting as a thread or as a task, and giving up.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::task::{Poll, Waker};

use super::{ARRIVED, FLAGS, PERMIT, RawSemaphore};
use crate::deadline::Deadline;
use crate::spin;
use crate::waiter::{Status, Waiter};

impl RawSemaphore {
    /// Queues this thread until it has the permits (`true`) or the deadline has passed.
    #[cold]
    pub(crate) fn acquire(&self, priority: usize, permits: usize, deadline: Deadline) -> bool {
        if deadline.has_passed() {
            return self.try_acquire(priority, permits);
        }
        let (waiter, is_next) = self.arrive(priority, permits, Status::Running);
        self.wait(&waiter, is_next, deadline)
    }

    /// Parks, outside the queue, until the queue has drained and a permit is free.
    pub(super) fn await_idle(&self, deadline: Deadline) {
        let waiter = Waiter::new(usize::MAX, 0, Status::Parked);
        self.edit(|edit| edit.waiting.outside.push(Arc::clone(&waiter), ()));
        if waiter.park(deadline) == Status::Parked {
            self.edit(|edit| edit.waiting.outside.remove(&waiter));
        }
    }

    /// Announces a new waiter, and guesses whether it is the next to be served.
    fn arrive(&self, priority: usize, permits: usize, status: Status) -> (Arc<Waiter>, bool) {
        let waiter = Waiter::new(priority, permits, status);
        // SAFETY: the waiter is new.
        unsafe { self.waiters.get().inbox.push(&waiter) };
        let is_most_urgent = priority < self.most_urgent.fetch_min(priority, Relaxed);
        // Release: pairs with the Acquire in `close`, which then finds us in the inbox.
        let state = self.state.fetch_or(ARRIVED, Release);
        if state / PERMIT >= permits {
            // No release need follow, so nobody else is bound to serve the queue.
            self.edit(|_| {});
        }
        (waiter, is_most_urgent || state & FLAGS == 0)
    }

    /// Blocks until a queued thread has its permits (`true`) or has left the queue.
    pub(super) fn wait(&self, waiter: &Arc<Waiter>, mut is_next: bool, deadline: Deadline) -> bool {
        loop {
            if is_next {
                (self.spin).until(deadline, || waiter.status() != Status::Running);
            }
            match waiter.park(deadline) {
                Status::Granted => return true,
                Status::Woken => match self.claim(waiter) {
                    Ok(()) => return true,
                    Err(is_head) => is_next = is_head,
                },
                _ => return !self.cancel(waiter),
            }
        }
    }

    /// Answers `Woken`. If the lock cannot be had, the thread keeps its place, and the error says
    /// whether that is at the head.
    fn claim(&self, waiter: &Arc<Waiter>) -> Result<(), bool> {
        let is_held = || self.available() == 0 && waiter.status() == Status::Woken;
        let mut retries = spin::retries();
        while is_held() && retries.next().is_some() {}
        self.edit(|edit| {
            if waiter.status() == Status::Granted {
                return Ok(());
            }
            if edit.waiting.queue.most_urgent() == Some(waiter.priority)
                && edit.take(waiter.permits)
            {
                edit.waiting.queue.remove(waiter);
                return Ok(());
            }
            waiter.replace(Status::Running);
            Err((edit.waiting.queue.head()).is_some_and(|(head, _)| Arc::ptr_eq(head, waiter)))
        })
    }

    /// Leaves the queue, unless a hand-off got there first.
    fn cancel(&self, waiter: &Arc<Waiter>) -> bool {
        self.edit(|edit| {
            edit.waiting.queue.remove(waiter);
            waiter.status() != Status::Granted
        })
    }
}

/// A task's request for permits. It queues when first polled, and gives everything back if it is
/// dropped before it has finished.
pub(crate) struct Acquisition<S: AsRef<RawSemaphore>> {
    /// `None` once the request has been met.
    source: Option<S>,
    priority: usize,
    permits: usize,
    waiter: Option<Arc<Waiter>>,
}

impl<S: AsRef<RawSemaphore>> Acquisition<S> {
    #[inline]
    pub(crate) fn new(source: S, priority: usize, permits: usize) -> Self {
        Self {
            source: Some(source),
            priority,
            permits,
            waiter: None,
        }
    }

    /// When this returns the source, the caller owns the permits. If cloning or dropping a waker
    /// panics, they are still the request's to give back.
    #[inline]
    pub(crate) fn poll(&mut self, waker: &Waker) -> Poll<S> {
        let source = self.source.as_ref().expect("polled after completion");
        let (raw, priority, permits) = (source.as_ref(), self.priority, self.permits);
        if self.waiter.is_some() || !raw.take(priority, permits) {
            let arrive = || raw.arrive(priority, permits, Status::Pending).0;
            let waiter = self.waiter.get_or_insert_with(arrive);
            if waiter.status() != Status::Granted {
                drop(waiter.swap_waker(Some(waker.clone())));
                if waiter.status() != Status::Granted {
                    return Poll::Pending;
                }
                drop(waiter.swap_waker(None));
            }
            self.waiter = None;
        }
        self.source.take().map_or(Poll::Pending, Poll::Ready)
    }
}

impl<S: AsRef<RawSemaphore>> Drop for Acquisition<S> {
    #[inline]
    fn drop(&mut self) {
        if let (Some(source), Some(waiter)) = (&self.source, &self.waiter) {
            if !source.as_ref().cancel(waiter) {
                source.as_ref().release(waiter.permits);
            }
            // Otherwise the releaser might be the one to drop it, where it must not panic.
            drop(waiter.swap_waker(None));
        }
    }
}
