//! The writers' lock on bare metal, where there is nothing to sleep on.

use core::cell::UnsafeCell;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};
use core::panic::RefUnwindSafe;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::sys::{AtomicUsize, const_fn, spin};

/// A mutex whose waiters spin.
pub struct SpinLock<T> {
    locked: AtomicUsize,
    value: UnsafeCell<T>,
}

// SAFETY: one thread at a time gets `&mut T`.
unsafe impl<T: Send> Sync for SpinLock<T> {}

impl<T> RefUnwindSafe for SpinLock<T> {}

/// Holds a [`SpinLock`].
pub struct SpinGuard<'a, T> {
    lock: &'a SpinLock<T>,
    /// Neither `Send` nor `Sync`, so that `UpdateGuard` has the same bounds as elsewhere.
    on_its_thread: PhantomData<*mut ()>,
}

impl<T> SpinLock<T> {
    const_fn! {
        /// Makes an unlocked one.
        pub fn new(value: T) -> Self {
            Self {
                locked: AtomicUsize::new(0),
                value: UnsafeCell::new(value),
            }
        }
    }

    /// Spins until it has the lock.
    pub fn lock(&self) -> SpinGuard<'_, T> {
        loop {
            match self.try_lock() {
                Some(guard) => return guard,
                None => spin(1),
            }
        }
    }

    /// Takes the lock if it is free.
    pub fn try_lock(&self) -> Option<SpinGuard<'_, T>> {
        // Acquire: pairs with the Release in `SpinGuard::drop`.
        self.locked.compare_exchange(0, 1, Acquire, Relaxed).ok()?;
        Some(SpinGuard {
            lock: self,
            on_its_thread: PhantomData,
        })
    }

    /// Borrows the value.
    pub fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }
}

impl<T> Drop for SpinGuard<'_, T> {
    fn drop(&mut self) {
        // Release: pairs with the Acquire in `SpinLock::try_lock`.
        self.lock.locked.store(0, Release);
    }
}

impl<T> Deref for SpinGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: this is the only guard.
        unsafe { &*self.lock.value.get() }
    }
}

impl<T> DerefMut for SpinGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this is the only guard, and it is borrowed exclusively.
        unsafe { &mut *self.lock.value.get() }
    }
}
