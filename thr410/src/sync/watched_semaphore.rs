//! A semaphore that can tell whether it is safe to destroy. In Rust a borrow settles that; C has to ask.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::Semaphore;
use crate::kernel;
use crate::report::Object;
use crate::sys::atomic::AtomicUsize;
use crate::wait::poll;

/// A [`Semaphore`] with a count of its waiters. Its queue alone would miss one that is still
/// polling, or that has been woken and has yet to take its permit.
#[derive(Debug)]
pub struct WatchedSemaphore {
    semaphore: Semaphore,
    /// How many threads have found no permit and not yet returned.
    waiting: AtomicUsize,
}

impl WatchedSemaphore {
    /// A semaphore with `count` permits.
    pub fn new(count: usize) -> Self {
        Self {
            semaphore: Semaphore::new(count),
            waiting: AtomicUsize::new(0),
        }
    }

    /// Takes a permit, waiting for one if need be.
    #[inline]
    pub fn wait(&self) {
        if !self.semaphore.try_wait() {
            self.waiting.fetch_add(1, Relaxed);
            self.semaphore.wait();
            // Release: pairs with the Acquire in `is_in_use`.
            self.waiting.fetch_sub(1, Release);
        }
    }

    /// Adds a permit, and wakes a waiter if there is one.
    #[inline]
    pub fn signal(&self) {
        self.semaphore.signal();
    }

    /// Whether a thread is waiting for a signal. If not, every waiter has finished with the semaphore.
    pub fn is_in_use(&self) -> bool {
        // Acquire: pairs with the Release in `wait`.
        while self.waiting.load(Acquire) > 0 {
            if self.semaphore.has_waiters() {
                return true;
            }
            // A waiter that is not in the queue is on its way in or out, so wait to see which.
            kernel::sleep(poll::PATIENCE);
        }
        false
    }
}

impl Object for WatchedSemaphore {
    const NOUN: &str = Semaphore::NOUN;
}
