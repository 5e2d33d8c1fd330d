//! The typed mutex and its guard.

use core::cell::UnsafeCell;
use core::fmt;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};

use crate::platform::{Global, Platform};
use crate::raw::RawMutex;
use crate::sys::const_fn;

/// A mutual exclusion lock that queues its waiters at the ticktimer.
///
/// It sends no message unless it is still held after three yields. Threads are served in the order
/// in which their messages reach the server, and once one is queued there no newcomer can pass it.
/// A panic does not poison the mutex, and locking it twice on one thread deadlocks.
///
/// Threads can share it only if the value can be sent between them:
///
/// ```compile_fail,E0277
/// fn shared<T: Sync>() {}
/// shared::<xous_sync::Mutex<std::rc::Rc<u8>>>();
/// ```
///
/// ```compile_fail,E0277
/// fn sent<T: Send>() {}
/// sent::<xous_sync::Mutex<std::rc::Rc<u8>>>();
/// ```
#[repr(C)] // The key in its messages is the address of the mutex itself.
pub struct Mutex<T: ?Sized, P: Platform = Global> {
    pub(crate) raw: RawMutex<P>,
    value: UnsafeCell<T>,
}

// SAFETY: One thread at a time reaches the value, which amounts to sending it between them. Every
// platform is `Sync`.
unsafe impl<T: ?Sized + Send, P: Platform> Sync for Mutex<T, P> {}

impl<T> Mutex<T> {
    const_fn! {
        /// Makes an unlocked mutex on the process's platform.
        pub fn new(value: T) -> Self {
            Self::with_platform(value, Global)
        }
    }
}

impl<T, P: Platform> Mutex<T, P> {
    const_fn! {
        /// Makes an unlocked mutex that sends its messages through `platform`.
        pub fn with_platform(value: T, platform: P) -> Self {
            Self { raw: RawMutex::new(platform), value: UnsafeCell::new(value) }
        }
    }

    /// Takes the value out of the mutex.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: ?Sized, P: Platform> Mutex<T, P> {
    /// Blocks until this thread holds the mutex.
    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, T, P> {
        self.raw.acquire();
        // SAFETY: Just acquired.
        unsafe { MutexGuard::new(self) }
    }

    /// Takes the mutex if it is free. This neither yields nor sends a message.
    #[inline]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T, P>> {
        // SAFETY: The closure runs only once the mutex is acquired.
        self.raw
            .try_acquire()
            .then(|| unsafe { MutexGuard::new(self) })
    }

    /// Borrows the value without locking, as no other thread can reach it.
    pub fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }
}

impl<T: Default> Default for Mutex<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Mutex<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized + fmt::Debug, P: Platform> fmt::Debug for Mutex<T, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut mutex = f.debug_struct("Mutex");
        match self.try_lock() {
            Some(guard) => mutex.field("data", &&*guard),
            None => mutex.field("data", &format_args!("<locked>")),
        };
        mutex.finish_non_exhaustive()
    }
}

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
    unsafe fn new(mutex: &'a Mutex<T, P>) -> Self {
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
