//! `PiMutex` and its guard.

use std::cell::UnsafeCell;
use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::{Duration, Instant};

use super::raw::RawPiMutex;
use crate::deadline::Deadline;
use crate::sys::const_fn;

/// A mutex with priority inheritance, for real-time threads on Linux.
///
/// The kernel serves waiters in order of their scheduler priority, and lends the most urgent one's
/// priority to the holder. So a thread of middle priority cannot hold up an urgent one by keeping
/// the holder off its core.
///
/// It never allocates, and makes a system call only when a thread has to wait. It is not poisoned
/// by a panic. Like [`InlineMutex`](crate::InlineMutex), it is shared by reference or in an `Arc`.
///
/// ```
/// use priomutex::PiMutex;
///
/// static SETPOINT: PiMutex<f64> = PiMutex::new(0.0);
///
/// std::thread::spawn(|| *SETPOINT.lock() = 21.5).join().unwrap();
/// assert_eq!(*SETPOINT.lock(), 21.5);
/// ```
pub struct PiMutex<T: ?Sized> {
    pub(super) raw: RawPiMutex,
    data: UnsafeCell<T>,
}

// SAFETY: the lock lets one thread at a time reach the data.
unsafe impl<T: ?Sized + Send> Sync for PiMutex<T> {}

impl<T: ?Sized> UnwindSafe for PiMutex<T> {}
impl<T: ?Sized> RefUnwindSafe for PiMutex<T> {}

impl<T> PiMutex<T> {
    const_fn! {
        /// Makes an unlocked mutex.
        pub fn new(data: T) -> Self {
            Self { raw: RawPiMutex::new(), data: UnsafeCell::new(data) }
        }
    }

    /// Gives up the data.
    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

impl<T: ?Sized> PiMutex<T> {
    /// Waits for the lock, lending this thread's priority to the holder meanwhile.
    ///
    /// # Panics
    ///
    /// If this thread holds the lock already, if its holder has ended without dropping the guard, or
    /// if the kernel refuses priority-inheritance futexes.
    #[inline]
    pub fn lock(&self) -> PiMutexGuard<'_, T> {
        let guard = self.lock_by(|| Deadline::Never);
        guard.expect("a wait with no deadline does not time out")
    }

    /// Takes the lock if it is free.
    #[inline]
    pub fn try_lock(&self) -> Option<PiMutexGuard<'_, T>> {
        // SAFETY: the closure runs only if we have taken the lock.
        self.raw.try_lock().then(|| unsafe { self.guard() })
    }

    /// Like [`lock`](Self::lock), but gives up after `timeout`. It times out where `lock` would panic
    /// because the lock can never be had.
    pub fn try_lock_for(&self, timeout: Duration) -> Option<PiMutexGuard<'_, T>> {
        self.lock_by(|| Deadline::after(timeout))
    }

    /// Like [`try_lock_for`](Self::try_lock_for), with a deadline.
    pub fn try_lock_until(&self, deadline: Instant) -> Option<PiMutexGuard<'_, T>> {
        self.lock_by(|| Deadline::At(deadline))
    }

    /// The data, which needs no locking while the mutex is borrowed exclusively.
    pub fn get_mut(&mut self) -> &mut T {
        self.data.get_mut()
    }

    /// Reads the clock only if it has to wait.
    #[inline]
    fn lock_by(&self, deadline: impl FnOnce() -> Deadline) -> Option<PiMutexGuard<'_, T>> {
        let is_locked = self.raw.try_lock() || self.raw.lock_contended(deadline());
        // SAFETY: the closure runs only if we have taken the lock.
        is_locked.then(|| unsafe { self.guard() })
    }

    /// # Safety
    ///
    /// The calling thread must hold the lock, and leave its release to the guard.
    #[inline]
    pub(super) unsafe fn guard(&self) -> PiMutexGuard<'_, T> {
        PiMutexGuard {
            mutex: self,
            not_send: PhantomData,
        }
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for PiMutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("PiMutex");
        match self.try_lock() {
            Some(guard) => fields.field("data", &guard),
            None => fields.field("data", &format_args!("<locked>")),
        };
        fields.finish_non_exhaustive()
    }
}

impl<T: Default> Default for PiMutex<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for PiMutex<T> {
    fn from(data: T) -> Self {
        Self::new(data)
    }
}

/// Access to the data of a [`PiMutex`]. Dropping it unlocks.
#[must_use = "the mutex is unlocked at once if the guard is not kept"]
pub struct PiMutexGuard<'a, T: ?Sized> {
    pub(super) mutex: &'a PiMutex<T>,
    /// The kernel lets only the thread that locked unlock.
    not_send: PhantomData<*const ()>,
}

// SAFETY: a shared guard gives access to nothing but `&T`.
unsafe impl<T: ?Sized + Sync> Sync for PiMutexGuard<'_, T> {}

impl<T: ?Sized> Deref for PiMutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the guard holds the lock.
        unsafe { &*self.mutex.data.get() }
    }
}

impl<T: ?Sized> DerefMut for PiMutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the guard holds the lock, and is borrowed exclusively.
        unsafe { &mut *self.mutex.data.get() }
    }
}

impl<T: ?Sized> Drop for PiMutexGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the guard holds the lock, and has stayed on the thread that took it.
        unsafe { self.mutex.raw.unlock() }
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for PiMutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

impl<T: ?Sized + fmt::Display> fmt::Display for PiMutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
