//! Holding the lock, and recording a panic that begins meanwhile.

use std::marker::PhantomData;
use std::sync::atomic::Ordering::Relaxed;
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

    pub(crate) fn clear_poison(&self) {
        self.poisoned.store(false, Relaxed);
    }
}

/// Ownership of a lock, given up on drop.
pub(crate) struct Hold<'a> {
    lock: &'a Lock,
    /// A lock taken during a panic was not interrupted by it.
    was_panicking: bool,
    /// Panicking is a property of one thread, so a hold stays on its thread.
    not_send: PhantomData<*const ()>,
}

// SAFETY: a shared `Hold` gives access to nothing but `&Lock`, which is `Sync`.
unsafe impl Sync for Hold<'_> {}

impl<'a> Hold<'a> {
    /// # Safety
    ///
    /// The caller must hold the lock, and leave its release to the result.
    #[inline]
    pub(crate) unsafe fn new(lock: &'a Lock) -> Self {
        Self {
            lock,
            was_panicking: thread::panicking(),
            not_send: PhantomData,
        }
    }

    #[inline]
    pub(crate) fn raw(&self) -> &'a RawMutex {
        &self.lock.raw
    }
}

impl Drop for Hold<'_> {
    #[inline]
    fn drop(&mut self) {
        if !self.was_panicking && thread::panicking() {
            self.lock.poisoned.store(true, Relaxed);
        }
        // SAFETY: a `Hold` owns the lock.
        unsafe { self.lock.raw.unlock() }
    }
}
