//! The mutex's counter, and the hand-off through the server.
//!
//! The mutex changes hands in memory, and the server's reply only tells a waiter to look. Any code
//! in the process can send an unlock with our key, and a connection can lead to the wrong server,
//! so a reply by itself proves nothing.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::client::{self, KnownKey};
use crate::platform::{Platform, YIELDS};
use crate::protocol::{self, Message};
use crate::sys::{AtomicUsize, const_fn};

/// Set in [`RawMutex::threads`] from an unlock until a counted thread claims the mutex.
const GRANT: usize = 1 << (usize::BITS - 1);

/// The Xous mutex without its data.
#[repr(C)] // A lock's key is its address, and `platform` must not share it: it may hold locks too.
pub(crate) struct RawMutex<P: Platform> {
    /// The holder, plus the threads that have committed to waiting for the server's reply.
    ///
    /// | Value | Meaning |
    /// |---|---|
    /// | 0 | Free |
    /// | 1 | Held, or on its way to the only waiter |
    /// | more | The same, and the next unlock owes the server a message |
    /// | with [`GRANT`] | Nobody holds it, and one of the counted threads may claim it |
    ///
    /// The count stays above 0 during a hand-off, so nobody can barge in. Nor can there be another
    /// unlock until a waiter has claimed it, which is why one flag at the server is enough to
    /// remember an unlock that overtakes its waiters. Whichever of them arrives first takes it.
    threads: AtomicUsize,
    known: KnownKey,
    platform: P,
}

impl<P: Platform> RawMutex<P> {
    const_fn! {
        pub(crate) fn new(platform: P) -> Self {
            Self { threads: AtomicUsize::new(0), known: KnownKey::new(), platform }
        }
    }

    pub(crate) fn platform(&self) -> &P {
        &self.platform
    }

    #[cfg(all(feature = "lock_api", not(loom)))]
    pub(crate) fn is_held(&self) -> bool {
        self.threads.load(Relaxed) != 0
    }

    #[inline]
    pub(crate) fn try_acquire(&self) -> bool {
        // Acquire: pairs with the Release in `release`, which publishes the last holder's writes.
        self.threads
            .compare_exchange(0, 1, Acquire, Relaxed)
            .is_ok()
    }

    #[inline]
    pub(crate) fn acquire(&self) {
        if !self.try_acquire() {
            self.acquire_contended();
        }
    }

    #[cold]
    #[inline(never)]
    fn acquire_contended(&self) {
        for round in 0..YIELDS {
            let queued = (self.threads.load(Relaxed) & !GRANT).saturating_sub(1);
            self.platform.yield_slice(round, queued);
            // After the last yield, the add below is the attempt.
            if round + 1 < YIELDS && self.try_acquire() {
                return;
            }
        }
        // Acquire: pairs with the Release in `release`, for when the mutex has just come free.
        if self.threads.fetch_add(1, Acquire) != 0 {
            self.wait_for_grant();
        }
    }

    /// Blocks a counted thread until the mutex is its own.
    fn wait_for_grant(&self) {
        self.known.set(self.key());
        loop {
            // SAFETY: This thread is counted, so an unlock will be sent on its behalf.
            unsafe { self.send(protocol::LOCK) };
            // Acquire: pairs with the Release in `release`. Every later write to the word is a
            // read-modify-write, so the grant carries the last holder's writes with it.
            if self.threads.fetch_and(!GRANT, Acquire) & GRANT != 0 {
                return;
            }
        }
    }

    /// # Safety
    ///
    /// The caller holds the mutex.
    #[inline]
    pub(crate) unsafe fn release(&self) {
        // Release: pairs with the Acquires in `try_acquire`, `acquire_contended` and
        // `wait_for_grant`.
        if self.threads.fetch_sub(1, Release) != 1 {
            // SAFETY: A counted thread is waiting, and the mutex was ours to give it.
            unsafe { self.hand_off() };
        }
    }

    /// Once the grant is set, another thread may own the mutex, so none of its words is touched
    /// again. Until then the waiter keeps it alive and at this address.
    ///
    /// # Safety
    ///
    /// The caller has just uncounted itself as the holder, and left a waiter counted.
    #[cold]
    #[inline(never)]
    unsafe fn hand_off(&self) {
        // The platform orders this before the reply that the message brings about.
        self.threads.fetch_or(GRANT, Relaxed);
        // SAFETY: The caller's promise.
        let woken = unsafe { self.send(protocol::UNLOCK) };
        client::check_woken(woken, 1);
    }

    #[inline]
    fn key(&self) -> usize {
        core::ptr::from_ref(self).addr()
    }

    /// # Safety
    ///
    /// The protocol calls for this message now.
    #[cold]
    #[inline(never)]
    unsafe fn send(&self, id: usize) -> usize {
        // SAFETY: The key is ours, and the caller vouches for the rest.
        unsafe { client::send(&self.platform, Message::new(id, self.key(), 0))[0] }
    }
}

impl<P: Platform> Drop for RawMutex<P> {
    #[inline]
    fn drop(&mut self) {
        if self.known.is(self.key()) {
            // SAFETY: A waiter would borrow the mutex, so there is none to forget.
            unsafe { self.send(protocol::FREE_MUTEX) };
        }
    }
}
