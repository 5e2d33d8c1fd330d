//! What a mutex adds to one permit: waiting outside the queue, `bump`, and the condvar's requeue.

use std::sync::Arc;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicUsize};

use super::edit::{Edit, Waiting};
use super::{FLAGS, PERMIT, RawSemaphore};
use crate::convoy::{self, Convoy};
use crate::deadline::Deadline;
use crate::policy::{PassedOver, Policy};
use crate::spin;
use crate::sys::const_fn;
use crate::waiter::{Status, Waiter};

/// After this many waits in the queue, the lock forgets less urgent callers that have left. One
/// `try_lock` would otherwise slow a lock's equals for ever.
const FORGET_EVERY: u8 = 16;

pub(crate) struct RawMutex {
    pub(crate) permit: RawSemaphore,
    /// The least urgent priority that has asked for this lock lately. Only callers of that priority
    /// wait outside the queue, since nobody less urgent is there to pass them.
    least_urgent: AtomicUsize,
    waits: AtomicU8,
    convoy: Convoy,
}

impl RawMutex {
    const_fn! {
        pub(crate) fn new(policy: Policy) -> Self {
            Self {
                permit: RawSemaphore::new(1, policy),
                least_urgent: AtomicUsize::new(0),
                waits: AtomicU8::new(0),
                convoy: Convoy::new(),
            }
        }
    }

    /// Records that a caller of this priority uses the lock.
    #[inline]
    pub(crate) fn note(&self, priority: usize) {
        if priority > self.least_urgent.load(Relaxed) {
            self.note_less_urgent(priority);
        }
    }

    /// Queues the threads outside that this caller must not pass. Those that retry do it themselves.
    #[cold]
    fn note_less_urgent(&self, priority: usize) {
        self.least_urgent.fetch_max(priority, Relaxed);
        if self.permit.policy == Policy::HandOff && self.permit.waiters.was_used() {
            self.permit.edit(|edit| {
                let Waiting { queue, outside, .. } = edit.waiting;
                for waiter in outside.extract_if(.., |waiter| waiter.priority < priority) {
                    waiter.change(Status::Woken, Status::Running);
                    queue.push(waiter, PassedOver::default());
                }
            });
        }
    }

    /// Returns `false` if the deadline passes, which is worked out only if the lock is contended.
    #[inline]
    pub(crate) fn lock(&self, priority: usize, deadline: impl FnOnce() -> Deadline) -> bool {
        self.note(priority);
        // Acquire: pairs with the Release in `unlock`.
        self.swap_if_quiet(PERMIT, 0, Acquire)
            || self.overtake(priority)
            || self.lock_slow(priority, deadline())
    }

    /// Changes the word without loading it first, which makes an uncontended lock a fifth faster.
    /// During a run of overtaking that is bound to fail, and is not tried.
    #[inline]
    fn swap_if_quiet(&self, from: usize, to: usize, order: Ordering) -> bool {
        let state = &self.permit.state;
        self.permit.unchecked.load(Relaxed) == 0
            && state.compare_exchange(from, to, order, Relaxed).is_ok()
    }

    #[cold]
    fn overtake(&self, priority: usize) -> bool {
        self.permit.take(priority, 1)
    }

    #[cold]
    fn lock_slow(&self, priority: usize, deadline: Deadline) -> bool {
        let is_hand_off = self.permit.policy == Policy::HandOff;
        if is_hand_off && self.convoy.is_rejoined() && self.is_least_urgent(priority) {
            if let Some(queued) = self.let_queue_drain(priority, deadline) {
                return self.permit.wait(&queued, false, deadline);
            } else if self.permit.take(priority, 1) {
                return true;
            }
        }
        let mut retries = spin::retries();
        while self.may_retry(priority) && !deadline.has_passed() && retries.next().is_some() {
            if self.permit.take(priority, 1) {
                return true;
            }
        }
        if !self.permit.acquire(priority, 1, deadline) {
            return false;
        }
        if is_hand_off {
            Convoy::begin_turn();
        }
        if self.is_queue_empty()
            && self.waits.fetch_add(1, Relaxed) % FORGET_EVERY == FORGET_EVERY - 1
        {
            self.least_urgent.store(priority, Relaxed);
        }
        true
    }

    /// Parks outside the queue. Returns the waiter if a less urgent caller has moved it inside.
    fn let_queue_drain(&self, priority: usize, deadline: Deadline) -> Option<Arc<Waiter>> {
        let waiter = Waiter::thread(priority, 1, Status::Parked);
        self.permit.edit(|edit| {
            // Asked again under the queue's lock, which `note_less_urgent` takes too.
            let outside = &mut edit.waiting.outside;
            (self.is_least_urgent(priority)).then(|| outside.push(Arc::clone(&waiter)))
        })?;
        waiter.park(deadline.within(convoy::DRAIN_LIMIT));
        let was_outside = self.permit.edit(|edit| {
            let outside = &mut edit.waiting.outside;
            (outside.extract_if(.., |other| Arc::ptr_eq(other, &waiter))).count() > 0
        });
        (!was_outside).then_some(waiter)
    }

    /// Whether the lock may become free for this caller, without anybody less urgent going first.
    fn may_retry(&self, priority: usize) -> bool {
        self.is_least_urgent(priority)
            && (self.is_queue_empty()
                || self.permit.policy == Policy::Overtake
                    && priority == self.permit.most_urgent.load(Relaxed))
    }

    fn is_queue_empty(&self) -> bool {
        self.permit.state.load(Relaxed) & FLAGS == 0
    }

    fn is_least_urgent(&self, priority: usize) -> bool {
        priority >= self.least_urgent.load(Relaxed)
    }

    /// # Safety
    ///
    /// The caller must hold the lock.
    #[inline]
    pub(crate) unsafe fn unlock(&self) {
        // Release: pairs with the Acquire in `lock`.
        if !self.swap_if_quiet(0, PERMIT, Release) {
            self.unlock_slow();
        }
    }

    #[cold]
    fn unlock_slow(&self) {
        if self.permit.policy == Policy::HandOff {
            Convoy::hand_on();
        }
        self.permit.release(1);
    }

    /// Queues, unlocks and waits. Doing the first two at once keeps out the less urgent.
    ///
    /// # Safety
    ///
    /// The caller must hold the lock.
    #[cold]
    pub(crate) unsafe fn bump(&self, priority: usize) {
        let waiter = Waiter::thread(priority, 1, Status::Running);
        self.permit.edit(|edit| {
            edit.waiting.push(Arc::clone(&waiter));
            edit.free += 1;
        });
        self.permit.wait(&waiter, true, Deadline::Never);
    }

    /// Queues threads that a condition variable has notified, most urgent first.
    ///
    /// # Safety
    ///
    /// There must be such a thread, and each must borrow the mutex until it has got the lock.
    pub(crate) unsafe fn requeue(this: *const Self, notified: &[(Arc<Waiter>, impl Sized)]) {
        // SAFETY: the threads are not queued yet, and so still borrow the mutex.
        let (permit, policy) = unsafe { (&raw const (*this).permit, (*this).permit.policy) };
        let waiters = notified.iter().map(|(waiter, _)| Arc::clone(waiter));
        let least_urgent = notified.last().map(|(waiter, _)| waiter.priority);
        let change = |edit: &mut Edit<'_>| {
            let waiting = &mut *edit.waiting;
            waiters.clone().for_each(|waiter| waiting.push(waiter));
            if policy == Policy::Overtake && waiting.queue.most_urgent() == least_urgent {
                // Equals, whom nobody outranks. Waking them one after another would cost a queue or
                // a barrier a context switch for each, in series.
                waiting.to_wake.extend(waiters);
            } else if edit.free > 0
                && let Some((head, _)) = waiting.queue.head()
                && head.status() != Status::Pending
            {
                // A free lock is not handed over, since a more urgent caller may be about to ask.
                waiting.to_wake.push(Arc::clone(head));
            }
        };
        // SAFETY: a thread gets the lock only by a grant, or by an edit of its own.
        unsafe { RawSemaphore::edit_at(permit, change) }
    }
}
