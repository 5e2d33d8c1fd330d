//! Where waiters arrive: a lock-free stack, whose top also tells whether anyone is queued.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{iter, ptr};

use crate::sys::{AtomicPtr, const_fn};
use crate::waiter::Waiter;

/// What one load of the inbox says about the whole queue.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Status {
    /// Nobody is queued.
    Empty,
    /// Every waiter is in the heap.
    Sorted,
    /// As `Sorted`, and the first of them has been roused to come for the lock, which may stay
    /// free meanwhile. Only under `Policy::Overtake`.
    Waking,
    /// Some waiters are still in the inbox.
    Arrivals,
}

impl Status {
    #[inline]
    fn of(top: *mut Waiter) -> Self {
        match top.addr() {
            0 => Self::Empty,
            1 => Self::Sorted,
            2 => Self::Waking,
            _ => Self::Arrivals,
        }
    }

    /// The stand-in for a pointer to a waiter, whose alignment rules out these addresses.
    const fn marker(self) -> *mut Waiter {
        ptr::without_provenance_mut(self as usize)
    }
}

/// A list of waiters from `Arc::into_raw`, newest first, that ends in a marker.
pub(crate) struct Inbox {
    top: AtomicPtr<Waiter>,
}

impl Inbox {
    const_fn! {
        pub(crate) fn new() -> Self {
            Self { top: AtomicPtr::new(Status::Empty.marker()) }
        }
    }

    #[inline]
    pub(crate) fn status(&self) -> Status {
        Status::of(self.top.load(Relaxed))
    }

    /// Queues a waiter, and returns the status that it found.
    ///
    /// # Safety
    ///
    /// No waiter may be pushed twice, here or to another inbox.
    pub(crate) unsafe fn push(&self, waiter: &Arc<Waiter>) -> Status {
        let node = Arc::into_raw(Arc::clone(waiter)).cast_mut();
        let mut top = self.top.load(Relaxed);
        loop {
            waiter.next.store(top, Relaxed);
            // Release: pairs with the Acquire in `drain`, and publishes the waiter.
            match self.top.compare_exchange_weak(top, node, Release, Relaxed) {
                Ok(_) => return Status::of(top),
                Err(newer) => top = newer,
            }
        }
    }

    /// Takes every arrival, oldest first, and leaves the status `Sorted`.
    pub(crate) fn drain(&self) -> impl Iterator<Item = Arc<Waiter>> {
        // Acquire: pairs with the Release of every `push` since the last drain.
        let mut newest = self.top.swap(Status::Sorted.marker(), Acquire);
        let mut oldest = Status::Empty.marker();
        while Status::of(newest) == Status::Arrivals {
            // SAFETY: the list holds a count on each of its waiters, and the swap made it ours.
            let link = unsafe { &(*newest).next };
            let older = link.load(Relaxed);
            link.store(oldest, Relaxed);
            (oldest, newest) = (newest, older);
        }
        iter::from_fn(move || {
            (Status::of(oldest) == Status::Arrivals).then(|| {
                // SAFETY: this is the count that `push` gave to the list, taken back once.
                let waiter = unsafe { Arc::from_raw(oldest) };
                oldest = waiter.next.load(Relaxed);
                waiter
            })
        })
    }

    /// Changes `Sorted` to `Empty` or `Waking`. Fails if there has been a new arrival.
    pub(crate) fn declare(&self, status: Status) -> bool {
        debug_assert!(status != Status::Arrivals);
        self.top
            .compare_exchange(Status::Sorted.marker(), status.marker(), Relaxed, Relaxed)
            .is_ok()
    }
}
