//! Changing the queue, and serving it.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::{ARRIVED, CLOSED, PERMIT, RawSemaphore, WAKING};
use crate::policy::{PassedOver, Policy};
use crate::queue::{Inbox, Queue};
use crate::sys::{self, ShortLock};
use crate::waiter::{Status, Waiter};

/// The fields that every wait writes come first, here and in `Waiting`, and so share cache lines.
/// The rest are not written unless they are in use. A busy pool of tasks runs 5% faster for it.
#[derive(Default)]
#[repr(C)]
pub(super) struct Waiters {
    pub(super) inbox: Inbox,
    waiting: ShortLock<Waiting>,
}

#[derive(Default)]
#[repr(C)]
pub(super) struct Waiting {
    pub(super) queue: Queue<PassedOver>,
    /// Queued threads to wake as soon as the lock is free, so that they claim it themselves.
    pub(super) to_wake: Vec<Arc<Waiter>>,
    /// Threads that keep out of a convoy until the queue has drained and the lock is free.
    pub(super) outside: Vec<Arc<Waiter>>,
}

impl Waiting {
    pub(super) fn push(&mut self, waiter: Arc<Waiter>) {
        self.queue.push(waiter, PassedOver::default());
    }
}

/// Sole access to the waiters and the free permits.
pub(super) struct Edit<'a> {
    pub(super) waiting: &'a mut Waiting,
    pub(super) free: usize,
    granted: List<Arc<Waiter>>,
    to_unpark: ToUnpark,
}

/// Waiters, each with the status that has just been ended.
type ToUnpark = List<(Arc<Waiter>, Status)>;

impl Edit<'_> {
    pub(super) fn take(&mut self, permits: usize) -> bool {
        let left = self.free.checked_sub(permits);
        left.inspect(|&left| self.free = left).is_some()
    }
}

fn tell(waiter: Arc<Waiter>, status: Status, to_unpark: &mut ToUnpark) {
    let was = waiter.replace(status);
    to_unpark.push((waiter, was));
}

impl RawSemaphore {
    /// Makes a change to the waiters or the free permits, and then serves whoever can be served.
    pub(super) fn edit<R>(&self, change: impl FnOnce(&mut Edit<'_>) -> R) -> R {
        // SAFETY: the pointer is from a reference.
        unsafe { Self::edit_at(self, change) }
    }

    /// As `edit`, for a caller that does not borrow the semaphore.
    ///
    /// # Safety
    ///
    /// `this` must stay valid until a waiter has been granted permits, or has made its own edit.
    pub(super) unsafe fn edit_at<R>(
        this: *const Self,
        change: impl FnOnce(&mut Edit<'_>) -> R,
    ) -> R {
        // SAFETY: the caller's promise. We use this only before we grant, and unlock the queue.
        let this = unsafe { &*this };
        let waiters = this.waiters.share();
        let mut waiting = waiters.waiting.lock();
        let mut closed = this.close(&waiters.inbox, &mut waiting);
        let mut edit = Edit {
            waiting: &mut waiting,
            free: closed / PERMIT,
            granted: List::new(),
            to_unpark: List::new(),
        };
        let result = change(&mut edit);

        let mut is_unlock = edit.free > closed / PERMIT;
        loop {
            let flags = this.serve(&mut edit, is_unlock);
            let most_urgent = edit.waiting.queue.most_urgent().unwrap_or(usize::MAX);
            this.most_urgent.store(most_urgent, Relaxed);
            let state = edit.free * PERMIT + flags;
            // Release: pairs with the Acquire in `take`. Only an arrival can make this fail.
            let written = (this.state).compare_exchange(closed, state, Release, Relaxed);
            if written.is_ok() {
                break;
            }
            closed = this.close(&waiters.inbox, edit.waiting);
            is_unlock = false;
        }

        // From here on another thread may own the lock and free it, so `this` is not used again.
        let mut to_unpark = edit.to_unpark;
        (edit.granted).for_each(|waiter| tell(waiter, Status::Granted, &mut to_unpark));
        drop(waiting);
        to_unpark.for_each(|(waiter, was)| waiter.unpark(was));
        result
    }

    /// Sends every taker and releaser to the queue, and moves the arrivals into it. Returns the
    /// word, which from now on only a new arrival changes.
    fn close(&self, inbox: &Inbox, waiting: &mut Waiting) -> usize {
        let close = |state| (state | CLOSED) & !ARRIVED;
        // Acquire: pairs with the Release in `release`, and with that in `arrive`.
        let (Ok(state) | Err(state)) =
            (self.state).fetch_update(Acquire, Relaxed, |state| Some(close(state)));
        inbox.drain().for_each(|waiter| waiting.push(waiter));
        close(state)
    }

    /// Hands permits to the head of the queue for as long as they last, and returns the new flags.
    fn serve(&self, edit: &mut Edit<'_>, is_unlock: bool) -> usize {
        let (waiting, to_unpark) = (&mut *edit.waiting, &mut edit.to_unpark);
        self.unchecked.store(0, Relaxed);
        if edit.free > 0 && !waiting.to_wake.is_empty() {
            for waiter in mem::take(&mut waiting.to_wake) {
                tell(waiter, Status::Woken, to_unpark);
            }
        }
        while edit.free > 0
            && let Some((head, passed_over)) = waiting.queue.head()
        {
            if head.permits > edit.free {
                return CLOSED;
            }
            match (self.policy, head.status()) {
                // It was notified while the lock was free, and only the more urgent may go first.
                (Policy::HandOff, Status::Woken) => return CLOSED,
                (Policy::Overtake, Status::Parked | Status::Woken) => {
                    let now = sys::contain(sys::now);
                    if let Some(unchecked) = now.and_then(|now| passed_over.again(now, is_unlock)) {
                        self.unchecked.store(unchecked, Relaxed);
                        tell(Arc::clone(head), Status::Woken, to_unpark);
                        return WAKING;
                    }
                }
                _ => {}
            }
            edit.free -= head.permits;
            if let Some((head, _)) = waiting.queue.pop() {
                edit.granted.push(head);
            }
        }
        if waiting.queue.len() > 0 {
            return CLOSED;
        }
        for waiter in &waiting.outside {
            if waiter.status() == Status::Parked {
                if edit.free == 0 {
                    return CLOSED;
                }
                tell(Arc::clone(waiter), Status::Woken, to_unpark);
            }
        }
        0
    }
}

/// A list that allocates only for its second item.
struct List<T>(Option<T>, Vec<T>);

impl<T> List<T> {
    fn new() -> Self {
        Self(None, Vec::new())
    }

    fn push(&mut self, item: T) {
        match self.0 {
            None => self.0 = Some(item),
            Some(_) => self.1.push(item),
        }
    }

    fn for_each(self, action: impl FnMut(T)) {
        self.0.into_iter().chain(self.1).for_each(action);
    }
}
