//! The semaphore: a count, and a condition variable to wait on while it is zero.

use std::fmt;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::{Duration, Instant};

use super::{Condvar, Mutex};
use crate::call::Call;
use crate::kernel::deadline_after;
use crate::report::{Effect, Object};
use crate::sys::{self, atomic::AtomicU64};
use crate::wait::poll;

/// A thread may be waiting on the condition variable, so a signal has to look there.
const WAITING: u64 = 1;
/// The rest of the state counts permits.
const PERMIT: u64 = 2;
/// More than could ever be taken, with room for more than could ever be added.
const MAX_PERMITS: u64 = 1 << 62;

/// A count of permits, which threads wait for while it is zero.
///
/// Sleepers are woken in order, but a running thread may take a new permit before they do.
///
/// ```
/// static DONE: thr410::Semaphore = thr410::Semaphore::new(0);
///
/// thr410::spawn(|| DONE.signal())?;
/// DONE.wait();
/// assert!(!DONE.try_wait());
/// # Ok::<(), thr410::Error>(())
/// ```
pub struct Semaphore {
    state: AtomicU64,
    /// Held while `WAITING` changes, which keeps it in step with the condition variable.
    lock: Mutex<()>,
    available: Condvar,
}

impl Semaphore {
    sys::const_fn! {
        /// A semaphore with `count` permits, which may be none.
        pub const fn new(count: usize) -> Self {
            let count = if (count as u64) < MAX_PERMITS { count as u64 } else { MAX_PERMITS };
            Self {
                state: AtomicU64::new(count * PERMIT),
                lock: Mutex::new(()),
                available: Condvar::new(),
            }
        }
    }

    /// Takes a permit, waiting for one if need be.
    #[inline]
    pub fn wait(&self) {
        let _call = Call::on(self, "wait", Effect::Acquires);
        if !self.try_wait() {
            self.wait_until(None);
        }
    }

    /// Takes a permit if there is one, and returns whether there was.
    #[inline]
    #[must_use]
    pub fn try_wait(&self) -> bool {
        let _call = Call::on(self, "try_wait", Effect::Acquires);
        let take = |state: u64| state.checked_sub(PERMIT);
        // Acquire: pairs with the Release in `signal` and in `signal_waiter`.
        self.state.fetch_update(Acquire, Relaxed, take).is_ok()
    }

    /// Takes a permit if one comes within `timeout`, and returns whether one did.
    #[must_use]
    pub fn wait_timeout(&self, timeout: Duration) -> bool {
        let _call = Call::on(self, "wait_timeout", Effect::Acquires);
        self.try_wait() || self.wait_until(deadline_after(timeout))
    }

    /// Adds a permit, and wakes a waiter if there is one.
    #[inline]
    pub fn signal(&self) {
        let _call = Call::on(self, "signal", Effect::Releases);
        let add = |state| (state & WAITING == 0).then_some(state + PERMIT);
        // Release: pairs with the Acquire in `try_wait`.
        while self.state.fetch_update(Release, Relaxed, add).is_err() {
            if self.signal_waiter() {
                return;
            }
        }
    }

    /// Whether a signal would find a waiter to wake at this moment.
    pub fn has_waiters(&self) -> bool {
        let _call = Call::on(self, "has_waiters", Effect::None);
        self.available.has_waiters()
    }

    #[cold]
    fn wait_until(&self, deadline: Option<Instant>) -> bool {
        // Permits are competed for, as a lock is, but have no holder. A timed wait polls in the queue
        // instead, where the polling keeps to its deadline.
        if deadline.is_none() && poll::for_lock(|| self.try_wait(), || false) {
            return true;
        }
        loop {
            let lock = self.lock.lock();
            if self.state.fetch_or(WAITING, Relaxed) < PERMIT {
                // SAFETY: unlocking does not unwind.
                if !unsafe { self.available.unlock_and_wait(|| drop(lock), deadline) } {
                    return false;
                }
            }
            if self.try_wait() {
                return true;
            }
        }
    }

    /// Adds a permit and wakes a waiter, or does neither and returns false if all have gone.
    #[cold]
    fn signal_waiter(&self) -> bool {
        let lock = self.lock.lock();
        let waiter = self.available.dequeue();
        if !self.available.has_waiters() {
            self.state.fetch_and(!WAITING, Relaxed);
        }
        drop(lock);
        let Some(waiter) = waiter else { return false };
        // This comes last, because whoever takes the permit is free to destroy the semaphore.
        // Release: pairs with the Acquire in `try_wait`.
        self.state.fetch_add(PERMIT, Release);
        waiter.wake();
        true
    }
}

impl Object for Semaphore {
    const NOUN: &str = "semaphore";
}

/// A semaphore with no permits.
impl Default for Semaphore {
    fn default() -> Self {
        Self::new(0)
    }
}

impl fmt::Debug for Semaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let _call = Call::hidden();
        f.debug_struct("Semaphore")
            .field("permits", &(self.state.load(Relaxed) / PERMIT))
            .field("has_waiters", &self.has_waiters())
            .finish()
    }
}
