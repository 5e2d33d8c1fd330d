//! Access to a locked mutex's value.

use core::fmt;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};

use crate::mutex::Mutex;
use crate::platform::{Global, Platform};

/// Holds a [`Mutex`] and gives access to its value. Dropping it unlocks the mutex.
///
/// As in `std`, it stays on its thread, and can be shared only if the value can:
///
/// ```compile_fail,E0277
/// fn sent<T: Send>() {}
/// sent::<xous_sync::MutexGuard<'static, u8>>();
/// ```
///
/// ```compile_fail,E0277
/// fn shared<T: Sync>() {}
/// shared::<xous_sync::MutexGuard<'static, std::cell::Cell<u8>>>();
/// ```
#[must_use = "the mutex is unlocked as soon as the guard is dropped"]
pub struct MutexGuard<'a, T: ?Sized, P: Platform = Global> {
    mutex: &'a Mutex<T, P>,
    not_send: PhantomData<*const ()>,
}

// SAFETY: A shared guard gives out `&T` and nothing else.
unsafe impl<T: ?Sized + Sync, P: Platform> Sync for MutexGuard<'_, T, P> {}

impl<'a, T: ?Sized, P: Platform> MutexGuard<'a, T, P> {
    /// # Safety
    ///
    /// The caller has acquired `mutex`, and leaves its release to the guard.
    #[inline]
    pub(crate) unsafe fn new(mutex: &'a Mutex<T, P>) -> Self {
        Self {
            mutex,
            not_send: PhantomData,
        }
    }

    /// Unlocks the mutex and gives it back, to be locked again later.
    pub(crate) fn unlock(guard: Self) -> &'a Mutex<T, P> {
        guard.mutex
    }
}

impl<T: ?Sized, P: Platform> Deref for MutexGuard<'_, T, P> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: The guard holds the mutex.
        unsafe { &*self.mutex.value.get() }
    }
}

impl<T: ?Sized, P: Platform> DerefMut for MutexGuard<'_, T, P> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: The guard holds the mutex, and is borrowed exclusively.
        unsafe { &mut *self.mutex.value.get() }
    }
}

impl<T: ?Sized, P: Platform> Drop for MutexGuard<'_, T, P> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: The guard holds the mutex.
        unsafe { self.mutex.raw.release() };
    }
}

impl<T: ?Sized + fmt::Debug, P: Platform> fmt::Debug for MutexGuard<'_, T, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: ?Sized + fmt::Display, P: Platform> fmt::Display for MutexGuard<'_, T, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
