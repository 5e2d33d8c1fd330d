//! Holding the lock, and recording a panic that begins meanwhile.

use std::ops::Deref;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{LockResult, PoisonError};
use std::thread;

use crate::policy::Policy;
use crate::raw::RawMutex;
use crate::sys::{AtomicBool, const_fn};

/// Everything in a mutex but the data.
pub(crate) struct Lock {
    pub(crate) raw: RawMutex,
    poisoned: AtomicBool,
}

impl Lock {
    const_fn! {
        pub(crate) fn new(policy: Policy) -> Self {
            Self { raw: RawMutex::new(policy), poisoned: AtomicBool::new(false) }
        }
    }

    #[inline]
    pub(crate) fn is_poisoned(&self) -> bool {
        self.poisoned.load(Relaxed)
    }

    /// Wraps a value in an error if the lock is poisoned.
    #[inline]
    pub(crate) fn check<T>(&self, value: T) -> LockResult<T> {
        if self.is_poisoned() {
            Err(PoisonError::new(value))
        } else {
            Ok(value)
        }
    }

    pub(crate) fn clear_poison(&self) {
        self.poisoned.store(false, Relaxed);
    }
}

/// Ownership of the lock that `L` points to, given up on drop.
pub(crate) struct Hold<L: Deref<Target = Lock>> {
    pub(crate) lock: L,
    /// A lock taken during a panic was not interrupted by it.
    was_panicking: bool,
}

impl<L: Deref<Target = Lock>> Hold<L> {
    /// # Safety
    ///
    /// The caller must hold the lock, and leave its release to the result.
    #[inline]
    pub(crate) unsafe fn new(lock: L) -> Self {
        Self {
            lock,
            was_panicking: thread::panicking(),
        }
    }
}

impl<L: Deref<Target = Lock>> Drop for Hold<L> {
    #[inline]
    fn drop(&mut self) {
        if !self.was_panicking && thread::panicking() {
            self.lock.poisoned.store(true, Relaxed);
        }
        // SAFETY: a `Hold` owns the lock.
        unsafe { self.lock.raw.unlock() }
    }
}
