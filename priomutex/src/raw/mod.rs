//! The one protocol under the mutex, the semaphore and the condition variable.
//!
//! A mutex is a semaphore with one permit. One word holds the free permits and three flags:
//!
//! | Flags | Meaning | To take or release |
//! |---|---|---|
//! | None | Nobody waits | One compare-and-swap |
//! | `ARRIVED` | A waiter is in the inbox | Use the queue |
//! | `CLOSED` | A waiter is queued, or the queue is being edited | Use the queue |
//! | `WAKING` | The head of the queue is waking, under `Policy::Overtake` | One compare-and-swap, for callers as urgent as the head |
//!
//! A waiter announces itself without any lock: it pushes itself onto the inbox and sets `ARRIVED`.
//! Everything else that concerns waiters is one [`edit`](RawSemaphore::edit), which locks the
//! queue, closes the word, empties the inbox, makes its change, serves every waiter that can now be
//! served, and writes the word back. So no permit stays free while a waiter that could use it is
//! left asleep, whatever the change was.

mod edit;
mod mutex;
mod wait;

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::policy::Policy;
use crate::queue::Lazy;
use crate::spin::Spin;
use crate::sys::{AtomicU8, AtomicUsize, const_fn};
use edit::Waiters;
pub(crate) use mutex::RawMutex;

const ARRIVED: usize = 1;
const CLOSED: usize = 2;
const WAKING: usize = 4;
const PERMIT: usize = 8;
const FLAGS: usize = PERMIT - 1;

pub(crate) const MAX_PERMITS: usize = usize::MAX / PERMIT;

pub(crate) struct RawSemaphore {
    state: AtomicUsize,
    /// The priority at the head of the queue, or `usize::MAX`. An arriving thread may lower it
    /// early, to learn whether it is next.
    most_urgent: AtomicUsize,
    waiters: Lazy<Waiters>,
    policy: Policy,
    /// How many more unlocks may leave the head `WAKING` without reading the clock.
    unchecked: AtomicU8,
    spin: Spin,
}

impl RawSemaphore {
    const_fn! {
        /// The permits in existence must never exceed `MAX_PERMITS`, or 1 under `Overtake`.
        pub(crate) fn new(permits: usize, policy: Policy) -> Self {
            Self {
                state: AtomicUsize::new(permits * PERMIT),
                most_urgent: AtomicUsize::new(usize::MAX),
                waiters: Lazy::new(),
                policy,
                unchecked: AtomicU8::new(0),
                spin: Spin::new(),
            }
        }
    }

    pub(crate) fn available(&self) -> usize {
        self.state.load(Relaxed) / PERMIT
    }

    /// Takes permits if the word allows it. A request for none is always met.
    #[inline]
    pub(crate) fn take(&self, priority: usize, permits: usize) -> bool {
        if permits == 0 {
            return true;
        }
        let mut state = self.state.load(Relaxed);
        let is_allowed = |state| match state & FLAGS {
            0 => true,
            WAKING => priority <= self.most_urgent.load(Relaxed),
            _ => false,
        };
        while state / PERMIT >= permits && is_allowed(state) {
            let taken = state - permits * PERMIT;
            // Acquire: pairs with the Release in `release` and in `edit`.
            match (self.state).compare_exchange_weak(state, taken, Acquire, Relaxed) {
                // The word may have come back to `WAKING` for a more urgent head, so look again.
                Ok(_) if is_allowed(state) => return true,
                Ok(_) => {
                    self.release_to_queue(permits);
                    break;
                }
                Err(newer) => state = newer,
            }
        }
        false
    }

    /// Takes permits if enough are free, and no waiter has a better claim to them.
    #[inline]
    pub(crate) fn try_acquire(&self, priority: usize, permits: usize) -> bool {
        self.take(priority, permits)
            || (self.available() >= permits && self.take_ahead_of_queue(priority, permits))
    }

    #[cold]
    fn take_ahead_of_queue(&self, priority: usize, permits: usize) -> bool {
        self.edit(|edit| {
            let head = edit.waiting.queue.most_urgent();
            head.is_none_or(|head| priority < head) && edit.take(permits)
        })
    }

    /// Gives permits back. It does not touch `self` once another thread can have them.
    #[inline]
    pub(crate) fn release(&self, permits: usize) {
        let mut state = self.state.load(Relaxed);
        while state & FLAGS == 0 || (state & FLAGS == WAKING && self.may_skip_clock()) {
            let freed = state + permits * PERMIT;
            // Release: pairs with the Acquire in `take` and in `close`.
            match (self.state).compare_exchange_weak(state, freed, Release, Relaxed) {
                Ok(_) => return,
                Err(newer) => state = newer,
            }
        }
        self.release_to_queue(permits);
    }

    #[inline]
    fn may_skip_clock(&self) -> bool {
        let left = self.unchecked.load(Relaxed).checked_sub(1);
        left.inspect(|&left| self.unchecked.store(left, Relaxed))
            .is_some()
    }

    #[cold]
    fn release_to_queue(&self, permits: usize) {
        self.edit(|edit| edit.free += permits);
    }

    /// Whether a waiter is more urgent than `priority`.
    #[inline]
    pub(crate) fn is_wanted_before(&self, priority: usize) -> bool {
        let flags = self.state.load(Relaxed) & FLAGS;
        let may_be =
            flags != 0 && (flags & ARRIVED != 0 || self.most_urgent.load(Relaxed) < priority);
        let head = || self.edit(|edit| edit.waiting.queue.most_urgent());
        may_be && head().is_some_and(|head| head < priority)
    }

    pub(crate) fn queue_len(&self) -> usize {
        match self.state.load(Relaxed) & FLAGS {
            0 => 0,
            _ => self.edit(|edit| edit.waiting.queue.len()),
        }
    }
}
