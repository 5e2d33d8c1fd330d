//! The mutex that owns its data.

use std::cell::UnsafeCell;
use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::RawMutex;
use crate::sys;

/// Gives one thread at a time the use of a `T`.
///
/// A panic while it is held releases it; there is no poisoning. Locking it twice on one thread
/// waits for ever.
///
/// ```
/// static TOTAL: thr410::Mutex<u32> = thr410::Mutex::new(0);
///
/// *TOTAL.lock() += 1;
/// assert_eq!(*TOTAL.lock(), 1);
/// ```
pub struct Mutex<T: ?Sized> {
    pub(super) raw: RawMutex,
    data: UnsafeCell<T>,
}

// SAFETY: threads take turns with the data, so it is sent between them and never shared.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}

// As for `std`'s mutex, so that a test can hold one across `catch_unwind`.
impl<T: ?Sized> UnwindSafe for Mutex<T> {}
impl<T: ?Sized> RefUnwindSafe for Mutex<T> {}

impl<T> Mutex<T> {
    sys::const_fn! {
        /// A mutex that goes to whichever thread asks at the right moment.
        ///
        /// A waiter yields to the holder for a moment and then sleeps. Waiting is not bounded: other
        /// threads may overtake it any number of times.
        pub const fn new(value: T) -> Self {
            Self { raw: RawMutex::new(), data: UnsafeCell::new(value) }
        }

        /// A mutex with bounded waiting: waiters get it in the order of their arrival.
        ///
        /// It is slower under contention, since it stands idle while the next in line wakes. A thread
        /// that had to sleep for it may sleep as long again in its unlock, up to about 1 ms, so that
        /// the line can empty.
        pub const fn fair(value: T) -> Self {
            Self { raw: RawMutex::fair(), data: UnsafeCell::new(value) }
        }
    }

    /// Takes the data out.
    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Takes the mutex, waiting if need be.
    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.raw.lock();
        MutexGuard::of_held(self)
    }

    /// Takes the mutex if it is free.
    #[inline]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.raw.try_lock().then(|| MutexGuard::of_held(self))
    }

    /// The data, which needs no locking when nobody else can reach the mutex.
    pub fn get_mut(&mut self) -> &mut T {
        self.data.get_mut()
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

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        super::debug_lock(f, "Mutex", || self.try_lock())
    }
}

/// The use of a [`Mutex`]'s data. Dropping it unlocks the mutex.
#[must_use = "the mutex is unlocked as soon as the guard is dropped"]
pub struct MutexGuard<'a, T: ?Sized> {
    pub(super) mutex: &'a Mutex<T>,
    not_send: PhantomData<*const ()>,
}

// SAFETY: a shared guard gives out only `&T`.
unsafe impl<T: ?Sized + Sync> Sync for MutexGuard<'_, T> {}

impl<'a, T: ?Sized> MutexGuard<'a, T> {
    fn of_held(mutex: &'a Mutex<T>) -> Self {
        let not_send = PhantomData;
        Self { mutex, not_send }
    }
}

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the guard holds the mutex.
        unsafe { &*self.mutex.data.get() }
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the guard holds the mutex.
        unsafe { &mut *self.mutex.data.get() }
    }
}

impl<T: ?Sized> Drop for MutexGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the guard holds the mutex.
        unsafe { self.mutex.raw.unlock() };
    }
}

super::format_as_target!(MutexGuard: Debug, Display);
