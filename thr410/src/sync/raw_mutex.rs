//! The mutex protocol.
//!
//! Other locks guard their queues with a mutex. This one has nothing to guard its own with, but
//! itself: waiters push themselves on a list in the state word, and only the holder takes them off.

use std::fmt;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::holder::Holder;
use crate::call::Call;
use crate::list::{Link, List, Node};
use crate::report::{Effect, Holders, Object};
use crate::sys::atomic::AtomicUsize;
use crate::sys::{self, UnsafeCell};
use crate::tid::{self, Tid};
use crate::wait::convoy::{self, Absence};
use crate::wait::{Waiter, poll};

/// A thread holds the mutex.
const LOCKED: usize = 0b01;
/// `leaving` is not empty.
const QUEUED: usize = 0b10;
/// The address of the list of waiters that have arrived since `leaving` was last filled.
const ARRIVING: usize = !(LOCKED | QUEUED);

/// A [`Mutex`](crate::Mutex) without data or a guard.
pub struct RawMutex {
    /// `LOCKED | QUEUED | ARRIVING`, so it is exactly `LOCKED` when an unlock has nobody to wake.
    state: AtomicUsize,
    /// The longest waiters, oldest first. Only the holder touches them.
    leaving: UnsafeCell<List<Waiter>>,
    holder: Holder,
    /// Whether an unlock hands the mutex to the oldest waiter, rather than waking it to compete.
    is_fair: bool,
}

// SAFETY: the mutex itself guards `leaving`.
unsafe impl Sync for RawMutex {}

impl RawMutex {
    sys::const_fn! {
        /// An unlocked mutex, like that of [`Mutex::new`](crate::Mutex::new).
        pub const fn new() -> Self {
            Self::with_fairness(false)
        }

        /// An unlocked mutex, like that of [`Mutex::fair`](crate::Mutex::fair).
        pub const fn fair() -> Self {
            Self::with_fairness(true)
        }

        const fn with_fairness(is_fair: bool) -> Self {
            Self {
                state: AtomicUsize::new(0),
                leaving: UnsafeCell::new(List::new()),
                holder: Holder::nobody(),
                is_fair,
            }
        }
    }

    /// Takes the mutex, waiting if need be.
    #[inline]
    pub fn lock(&self) {
        let _call = Call::on(self, "lock", Effect::Acquires);
        if !self.set_locked() {
            self.lock_contended();
        }
        self.holder.set_to_caller();
    }

    /// Takes the mutex if it is free, and returns whether it was.
    #[inline]
    #[must_use]
    pub fn try_lock(&self) -> bool {
        let _call = Call::on(self, "try_lock", Effect::Acquires);
        let was_free = self.set_locked();
        if was_free {
            self.holder.set_to_caller();
        }
        was_free
    }

    /// Whether some thread holds the mutex at this moment.
    #[inline]
    pub fn is_locked(&self) -> bool {
        let _call = Call::on(self, "is_locked", Effect::None);
        self.state.load(Relaxed) & LOCKED != 0
    }

    /// The thread that holds the mutex at this moment.
    #[doc(hidden)]
    pub fn holder(&self) -> Option<Tid> {
        self.holder.get()
    }

    /// Takes the holder off the record and returns it, which entitles the caller to unlock. This is
    /// for C, where two threads may both try to.
    #[doc(hidden)]
    pub fn claim_unlock(&self) -> Option<Tid> {
        self.holder.take()
    }

    /// Releases the mutex.
    ///
    /// # Safety
    ///
    /// The caller holds it. It may have been locked on another thread.
    #[inline]
    pub unsafe fn unlock(&self) {
        let _call = Call::on(self, "unlock", Effect::Releases);
        self.holder.clear();
        // Release: pairs with the Acquire in `set_locked`.
        let unlocked = self.state.compare_exchange(LOCKED, 0, Release, Relaxed);
        if unlocked.is_err() {
            // SAFETY: we still hold the mutex.
            unsafe { self.unlock_contended() };
        }
    }

    pub(super) fn is_held_by_caller(&self) -> bool {
        self.holder() == Some(tid::current())
    }

    /// Moves a waiter to the queue of a mutex that the caller holds, for the unlock to wake. The waiter
    /// must then lock the mutex, or those behind it would sleep on.
    ///
    /// A fair mutex gives the waiter back, because there a wake-up means that it is the holder.
    pub(super) fn requeue(&self, waiter: Link<Waiter>) -> Option<Link<Waiter>> {
        // SAFETY: the new link takes the place of the one that we drop.
        let is_queued = !self.is_fair && unsafe { self.enqueue_if_locked(waiter.node()) };
        (!is_queued).then_some(waiter)
    }

    /// Returns whether the mutex was free.
    #[inline]
    fn set_locked(&self) -> bool {
        // Acquire: pairs with the Release in `unlock` and in `unlock_contended`.
        self.state.fetch_or(LOCKED, Acquire) & LOCKED == 0
    }

    #[cold]
    fn lock_contended(&self) {
        loop {
            // A fair mutex bounds the wait from the moment of queueing, so that comes first.
            let try_lock = || !self.is_locked() && self.set_locked();
            if !self.is_fair && poll::for_lock(try_lock, || self.holder.is_asleep()) {
                return;
            }
            let waiter = Waiter::new();
            // SAFETY: the waiter is new, and if it is queued we wait.
            if unsafe { self.enqueue_if_locked(&waiter) } {
                if self.is_fair {
                    return convoy::wait_for_turn(&waiter);
                }
                waiter.sleep();
            }
            if self.set_locked() {
                return;
            }
        }
    }

    /// Queues the waiter, unless there is no holder to wake it later. Returns whether it did.
    ///
    /// # Safety
    ///
    /// As for [`Node::link`], if it does.
    unsafe fn enqueue_if_locked(&self, waiter: &Node<Waiter>) -> bool {
        let push = |state| {
            // SAFETY: we only push, and a link from an attempt that failed is never seen again.
            let (mut arriving, link) =
                unsafe { (List::from_address(state & ARRIVING), waiter.link()) };
            arriving.push(link);
            (state & LOCKED != 0).then(|| arriving.into_address() | (state & !ARRIVING))
        };
        // Release: pairs with the Acquire in `dequeue`.
        self.state.fetch_update(Release, Relaxed, push).is_ok()
    }

    /// # Safety
    ///
    /// The caller holds the mutex, and some thread waits for it.
    #[cold]
    unsafe fn unlock_contended(&self) {
        // SAFETY: the caller holds the mutex.
        let dequeue = |leaving: *mut _| self.dequeue(unsafe { &mut *leaving });
        let oldest = self.leaving.with_mut(dequeue);
        let is_fair = self.is_fair;
        if !is_fair {
            // Release: pairs with the Acquire in `set_locked`.
            self.state.fetch_and(!LOCKED, Release);
        }
        // Any other waiters are now this one's concern: it will hold the mutex and so wake the
        // next, or else it will find a holder who will.
        let had_slept = oldest.wake();
        if is_fair && had_slept {
            Absence::take().spend();
        }
    }

    fn dequeue(&self, leaving: &mut List<Waiter>) -> Link<Waiter> {
        if leaving.is_empty() {
            // Acquire: pairs with the Release in `enqueue_if_locked`.
            let state = self.state.swap(LOCKED | QUEUED, Acquire);
            // SAFETY: the swap has made the list ours.
            unsafe { List::from_address(state & ARRIVING) }.pour_into(leaving);
        }
        let oldest = leaving.pop().expect("the state showed a waiter");
        if leaving.is_empty() {
            self.state.fetch_and(!QUEUED, Relaxed);
        }
        oldest
    }
}

impl Object for RawMutex {
    const NOUN: &str = "mutex";

    fn holders(&self) -> Holders {
        Holders::Threads(Vec::from_iter(self.holder()))
    }
}

impl Default for RawMutex {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for RawMutex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let _call = Call::hidden();
        f.debug_struct("RawMutex")
            .field("is_locked", &self.is_locked())
            .field("is_fair", &self.is_fair)
            .finish()
    }
}
