//! The lock protocol of `PiMutex`.
//!
//! The futex word is 0 when the lock is free, and otherwise holds its owner's thread id. Taking a
//! free lock and releasing an unwanted one are each a compare-and-swap. Once a thread waits, the
//! kernel sets a flag in the word, so the owner's compare-and-swap fails and it unlocks by a system
//! call.
//!
//! The word alone is not enough, in two cases:
//!
//! - When an owner ends, the kernel gives the word to a waiter. But the owner's guard was leaked,
//!   and references to the data may live on in other threads.
//! - After a `fork`, the word names a thread of the parent, which will never unlock the child's copy.
//!
//! So the lock also records in which process its guard was made.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use crate::deadline::Deadline;
use crate::sys::futex_types::{Error, OWNER, Thread};
use crate::sys::{AtomicU32, const_fn, futex};

pub(super) const HOLDER_ENDED: &str = "a thread ended while it held this PiMutex";
const ALREADY_HELD: &str = "deadlock: this thread already holds this PiMutex";

pub(super) struct RawPiMutex {
    pub(super) word: AtomicU32,
    /// The process that made the guard, or 0 if there is no guard. Only the word's owner writes it.
    held_in: AtomicU32,
}

impl RawPiMutex {
    const_fn! {
        pub(super) fn new() -> Self {
            Self { word: AtomicU32::new(0), held_in: AtomicU32::new(0) }
        }
    }

    #[inline]
    pub(super) fn try_lock(&self) -> bool {
        let me = futex::current();
        // Acquire: pairs with the Release in `release`, or with the kernel's unlock.
        let was_free = self.word.compare_exchange(0, me.id, Acquire, Relaxed);
        was_free.is_ok() && self.claim(me)
    }

    /// Returns whether it got the lock. With no deadline, it panics if it never can.
    #[cold]
    pub(super) fn lock_contended(&self, deadline: Deadline) -> bool {
        let me = futex::current();
        while !deadline.has_passed() {
            match self.ask_kernel(me, deadline) {
                Ok(true) => return true,
                Err(reason) if matches!(deadline, Deadline::Never) => panic!("{reason}"),
                Ok(false) | Err(_) => futex::pause(deadline.remaining()),
            }
        }
        false
    }

    /// Returns whether it got the lock, or why no later attempt can.
    fn ask_kernel(&self, me: Thread, deadline: Deadline) -> Result<bool, &'static str> {
        let held_in = self.held_in.load(Relaxed);
        if held_in != 0 && held_in != me.process {
            // The kernel would have us wait for a thread of the parent process.
            return Ok(false);
        }
        match futex::lock(&self.word, deadline.remaining()) {
            Ok(()) if self.claim(me) => Ok(true),
            Ok(()) | Err(Error::NoOwner) => Err(HOLDER_ENDED),
            // The word still names an owner that has ended, while the kernel wakes the next.
            Err(Error::Mismatch(_)) if self.held_in.load(Relaxed) != 0 => Err(HOLDER_ENDED),
            Err(Error::Deadlock) if self.word.load(Relaxed) & OWNER == me.id => Err(ALREADY_HELD),
            // A longer cycle need not last: another thread in it may have a timeout.
            Err(Error::Deadlock | Error::Again | Error::TimedOut) => Ok(false),
            Err(error) => error.raise("FUTEX_LOCK_PI"),
        }
    }

    /// Turns ownership of the word into ownership of the lock. If an earlier guard was never dropped,
    /// it releases the word instead, so that the next waiter finds that out too.
    #[inline]
    pub(super) fn claim(&self, me: Thread) -> bool {
        // Acquire: pairs with the Release in `unlock`.
        // Unmodelled: the kernel's hand-off orders this already, but sanitizers cannot see that.
        if self.held_in.load(Acquire) != 0 {
            self.release(me);
            return false;
        }
        self.held_in.store(me.process, Relaxed);
        true
    }

    /// # Safety
    ///
    /// The calling thread must hold the lock.
    #[inline]
    pub(super) unsafe fn unlock(&self) {
        let me = futex::current();
        if self.held_in.load(Relaxed) != me.process {
            // We locked before a `fork`. No thread of this process has asked the kernel for the
            // lock, and none will until `held_in` is clear, so the word is ours to correct.
            self.word.store(me.id, Relaxed);
        }
        // Release: pairs with the Acquire in `claim`, and with the barrier in a waiter's system
        // call, which must find the corrected word.
        // Unmodelled: loom never lets a store pass an earlier one on its way to the kernel.
        self.held_in.store(0, Release);
        self.release(me);
    }

    #[inline]
    fn release(&self, me: Thread) {
        // Release: pairs with the Acquire in `try_lock`, or with the kernel's lock.
        let was_unwanted = self.word.compare_exchange(me.id, 0, Release, Relaxed);
        if was_unwanted.is_err() {
            self.hand_off();
        }
    }

    #[cold]
    fn hand_off(&self) {
        loop {
            match futex::unlock(&self.word) {
                Ok(()) => return,
                Err(Error::Again) => futex::pause(Duration::MAX),
                Err(error) => error.raise("FUTEX_UNLOCK_PI"),
            }
        }
    }
}
