//! The waiter's side: arriving, blocking, and giving up.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};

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
        let waiter = Waiter::thread(priority, permits, Status::Running);
        let is_next = priority < self.most_urgent.fetch_min(priority, Relaxed);
        // SAFETY: the waiter is new.
        let was_alone = unsafe { self.arrive(&waiter) };
        self.wait(&waiter, is_next || was_alone, deadline)
    }

    /// Announces a waiter, and returns whether there was no other.
    ///
    /// # Safety
    ///
    /// No waiter may arrive twice.
    pub(crate) unsafe fn arrive(&self, waiter: &Arc<Waiter>) -> bool {
        // SAFETY: the caller's promise.
        unsafe { self.waiters.get().inbox.push(waiter) };
        // Release: pairs with the Acquire in `close`, which then finds us in the inbox.
        let state = self.state.fetch_or(ARRIVED, Release);
        if state / PERMIT >= waiter.permits {
            // No release need follow, so nobody else is bound to serve the queue.
            self.edit(|_| {});
        }
        state & FLAGS == 0
    }

    /// Blocks until a queued thread has its permits (`true`) or has left the queue.
    pub(crate) fn wait(&self, waiter: &Arc<Waiter>, mut is_next: bool, deadline: Deadline) -> bool {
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
    pub(crate) fn cancel(&self, waiter: &Waiter) -> bool {
        self.edit(|edit| {
            edit.waiting.queue.remove(waiter);
            waiter.status() != Status::Granted
        })
    }
}
