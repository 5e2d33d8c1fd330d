//! What a mutex adds to one permit: waiting outside the queue, `bump`, and the condvar's requeue.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::{FLAGS, PERMIT, RawSemaphore, WAKING};
use crate::convoy::{self, Convoy};
use crate::deadline::Deadline;
use crate::policy::Policy;
use crate::spin;
use crate::sys::const_fn;
use crate::waiter::{Status, Waiter};

pub(crate) struct RawMutex {
    pub(crate) permit: RawSemaphore,
    /// The least urgent priority that has asked for this lock. A caller of that priority may wait
    /// without announcing itself, since there is nobody less urgent to pass it.
    least_urgent: AtomicUsize,
    convoy: Convoy,
}

impl RawMutex {
    const_fn! {
        pub(crate) fn new(policy: Policy) -> Self {
            Self {
                permit: RawSemaphore::new(1, policy),
                least_urgent: AtomicUsize::new(0),
                convoy: Convoy::new(),
            }
        }
    }

    /// Records that a caller of this priority uses the lock.
    #[inline]
    pub(crate) fn note(&self, priority: usize) {
        if priority > self.least_urgent.load(Relaxed) {
            self.least_urgent.fetch_max(priority, Relaxed);
        }
    }

    /// Returns `false` if the deadline passes, which is worked out only if the lock is contended.
    #[inline]
    pub(crate) fn lock(&self, priority: usize, deadline: impl FnOnce() -> Deadline) -> bool {
        // Acquire: pairs with the Release in `unlock`.
        let first = (self.permit.state).compare_exchange(PERMIT, 0, Acquire, Relaxed);
        self.note(priority);
        match first {
            Ok(_) => true,
            Err(state) => self.overtake(state, priority) || self.lock_slow(priority, deadline()),
        }
    }

    #[cold]
    fn overtake(&self, state: usize, priority: usize) -> bool {
        self.permit.take_from(state, priority, 1)
    }

    #[cold]
    fn lock_slow(&self, priority: usize, deadline: Deadline) -> bool {
        let is_hand_off = self.permit.policy == Policy::HandOff;
        if is_hand_off && self.convoy.is_rejoined() && self.is_least_urgent(priority) {
            self.permit.await_idle(deadline.within(convoy::DRAIN_LIMIT));
            if self.permit.take(priority, 1) {
                return true;
            }
        }
        let mut retries = spin::retries();
        while self.may_retry(priority) && !deadline.has_passed() && retries.next().is_some() {
            if self.permit.take(priority, 1) {
                return true;
            }
        }
        let is_locked = self.permit.acquire(priority, 1, deadline);
        if is_locked && is_hand_off {
            Convoy::begin_turn();
        }
        is_locked
    }

    /// Whether the lock may become free for this caller, without anybody less urgent going first.
    fn may_retry(&self, priority: usize) -> bool {
        let is_like_head = priority == self.permit.most_urgent.load(Relaxed);
        match self.permit.state.load(Relaxed) & FLAGS {
            0 => self.is_least_urgent(priority),
            WAKING => is_like_head,
            _ => {
                self.permit.policy == Policy::Overtake
                    && is_like_head
                    && self.is_least_urgent(priority)
            }
        }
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
        if let Err(state) = (self.permit.state).compare_exchange(0, PERMIT, Release, Relaxed) {
            self.unlock_slow(state);
        }
    }

    #[cold]
    fn unlock_slow(&self, state: usize) {
        if self.permit.policy == Policy::HandOff {
            Convoy::hand_on();
        }
        self.permit.release_from(state, 1);
    }

    /// Queues, unlocks and waits. Doing the first two at once keeps out the less urgent.
    ///
    /// # Safety
    ///
    /// The caller must hold the lock.
    #[cold]
    pub(crate) unsafe fn bump(&self, priority: usize) {
        let waiter = Waiter::new(priority, 1, Status::Running);
        self.permit.edit(|edit| {
            edit.waiting.push(Arc::clone(&waiter));
            edit.free += 1;
        });
        self.permit.wait(&waiter, true, Deadline::Never);
    }

    /// Queues threads that a condition variable has notified, most urgent first.
    pub(crate) fn requeue(&self, notified: &[(Arc<Waiter>, impl Sized)]) {
        let least_urgent = notified.last().map(|(waiter, _)| waiter.priority);
        self.permit.edit(|edit| {
            for (waiter, _) in notified {
                edit.waiting.push(Arc::clone(waiter));
            }
            let waiting = &mut *edit.waiting;
            if self.permit.policy == Policy::Overtake && waiting.queue.most_urgent() == least_urgent
            {
                // Equals, whom nobody outranks. Waking them one after another would make each wait
                // for a context switch of every one before it.
                (waiting.to_wake).extend(notified.iter().map(|(waiter, _)| Arc::clone(waiter)));
            } else if edit.free > 0
                && let Some((head, _)) = waiting.queue.head()
                && head.status() != Status::Pending
            {
                // A free lock is not handed over, since a more urgent caller may be about to ask.
                waiting.to_wake.push(Arc::clone(head));
            }
        });
    }

    /// Waits until a thread that has been, or is about to be, requeued has the lock.
    pub(crate) fn await_requeued(&self, waiter: &Arc<Waiter>) {
        self.permit.wait(waiter, false, Deadline::Never);
    }
}
