//! A waiting thread, and the reject flag that keeps its wake-up from being lost.
//!
//! A waiter joins a queue and then deschedules itself. In between, another thread may take it off
//! the queue and call `make_runnable`, which does nothing to a thread that is still awake. So the
//! waker first sets the waiter's reject flag, and the late `deschedule` returns at once.

use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Instant;

use super::poll;
use crate::kernel::{self, Caller, Resumed};
use crate::list::{Link, Node};
use crate::sys::atomic::AtomicI32;
use crate::tid::Tid;

/// Each of the ways to wait returns only when the waiter's link is out of use, which is what
/// [`Node::link`] asks for.
pub(crate) struct Waiter {
    id: Tid,
    reject: AtomicI32,
    /// The address of the mutex that the thread will lock as soon as it is woken, or 0.
    pub(crate) next_mutex: usize,
}

impl Waiter {
    /// A waiter for the calling thread, good for one wake-up.
    pub(crate) fn new() -> Node<Self> {
        Self::bound_for(0)
    }

    /// The same, for a thread that will then lock the mutex at this address.
    pub(crate) fn bound_for(next_mutex: usize) -> Node<Self> {
        Node::new(Self {
            id: kernel::gettid(),
            reject: AtomicI32::new(0),
            next_mutex,
        })
    }

    /// Waits to be woken.
    pub(crate) fn wait(&self) {
        if !poll::for_event(None, || self.is_woken()) {
            self.sleep();
        }
    }

    /// Waits to be woken, and returns false if the deadline comes first.
    ///
    /// At the deadline, `withdraw` tries to take the link back. If it cannot, a waker has it: then
    /// the wake-up is on its way, and it counts.
    pub(crate) fn wait_until(
        &self,
        deadline: Option<Instant>,
        withdraw: impl FnOnce() -> Option<Link<Self>>,
    ) -> bool {
        if poll::for_event(deadline, || self.is_woken()) || self.sleep_until(deadline) {
            return true;
        }
        let is_wake_up_coming = withdraw().is_none();
        if is_wake_up_coming {
            self.sleep();
        }
        is_wake_up_coming
    }

    /// Waits to be woken, without polling first.
    pub(crate) fn sleep(&self) {
        self.sleep_until(None);
    }

    fn sleep_until(&self, deadline: Option<Instant>) -> bool {
        // A loop, because the `make_runnable` meant for our last wait may arrive during this one.
        while !self.is_woken() {
            if kernel::deschedule_as(Caller::Library, &self.reject, deadline) == Resumed::TimedOut {
                return false;
            }
        }
        true
    }

    pub(super) fn is_woken(&self) -> bool {
        // Acquire: pairs with the Release in `wake`.
        self.reject.load(Acquire) != 0
    }
}

impl Link<Waiter> {
    /// Ends the wait. Returns whether the thread had gone to sleep.
    pub(crate) fn wake(self) -> bool {
        let id = self.id;
        // Release: pairs with the Acquire in `is_woken`. The waiter may be gone right after.
        self.reject.store(1, Release);
        kernel::make_runnable_as(Caller::Library, id)
    }
}
