//! The reader-writer lock that owns its data.

use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::{fmt, mem};

use super::RawRwLock;
use crate::sys;

/// Gives the use of a `T` to many readers at once, or to one writer.
///
/// Once a writer waits, no new reader enters, so a thread that takes a second read lock can
/// deadlock. Writers are served in the order of their arrival. There is no poisoning.
///
/// ```
/// let lock = thr410::RwLock::new(vec![1]);
///
/// let mut numbers = lock.write();
/// numbers.push(2);
/// let numbers = numbers.downgrade();
/// assert_eq!(*numbers, *lock.read());
/// ```
pub struct RwLock<T: ?Sized> {
    raw: RawRwLock,
    data: UnsafeCell<T>,
}

// SAFETY: readers share the data, and writers pass it between threads.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLock<T> {}

// As for `std`'s lock, so that a test can hold one across `catch_unwind`.
impl<T: ?Sized> UnwindSafe for RwLock<T> {}
impl<T: ?Sized> RefUnwindSafe for RwLock<T> {}

impl<T> RwLock<T> {
    sys::const_fn! {
        /// A lock that prefers writers: readers wait until no writer does, however long that takes.
        pub const fn new(value: T) -> Self {
            Self { raw: RawRwLock::new(), data: UnsafeCell::new(value) }
        }

        /// A lock that starves nobody: one writer and all the waiting readers take turns.
        ///
        /// A reader waits for at most one turn of each, so it passes every waiting writer but the
        /// first. The lock is slower when writes are frequent, and an unlock may sleep for a moment,
        /// as that of [`Mutex::fair`](crate::Mutex::fair) may.
        pub const fn phase_fair(value: T) -> Self {
            Self { raw: RawRwLock::phase_fair(), data: UnsafeCell::new(value) }
        }
    }

    /// Takes the data out.
    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Takes the lock for reading, waiting if need be.
    #[inline]
    pub fn read(&self) -> RwLockReadGuard<'_, T> {
        self.raw.read();
        RwLockReadGuard::of_held(self)
    }

    /// Takes the lock for writing, waiting if need be.
    #[inline]
    pub fn write(&self) -> RwLockWriteGuard<'_, T> {
        self.raw.write();
        RwLockWriteGuard(self, PhantomData)
    }

    /// Takes the lock for reading, unless a writer holds it or waits for it.
    #[inline]
    pub fn try_read(&self) -> Option<RwLockReadGuard<'_, T>> {
        let entered = self.raw.try_read();
        entered.then(|| RwLockReadGuard::of_held(self))
    }

    /// Takes the lock for writing, if it is free.
    #[inline]
    pub fn try_write(&self) -> Option<RwLockWriteGuard<'_, T>> {
        let entered = self.raw.try_write();
        entered.then(|| RwLockWriteGuard(self, PhantomData))
    }

    /// The data, which needs no locking when nobody else can reach the lock.
    pub fn get_mut(&mut self) -> &mut T {
        self.data.get_mut()
    }
}

impl<T: Default> Default for RwLock<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for RwLock<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        super::debug_lock(f, "RwLock", || self.try_read())
    }
}

/// A reader's view of an [`RwLock`]'s data. Dropping it releases the lock.
#[must_use = "the lock is released as soon as the guard is dropped"]
pub struct RwLockReadGuard<'a, T: ?Sized + 'a> {
    raw: &'a RawRwLock,
    /// Covariant like `&T`. A real reference would claim the data until after the unlock.
    data: NonNull<T>,
}

// As the lock is, whatever `T` may be.
impl<T: ?Sized> UnwindSafe for RwLockReadGuard<'_, T> {}
impl<T: ?Sized> RefUnwindSafe for RwLockReadGuard<'_, T> {}

// SAFETY: a shared guard gives out only `&T`.
unsafe impl<T: ?Sized + Sync> Sync for RwLockReadGuard<'_, T> {}

impl<'a, T: ?Sized> RwLockReadGuard<'a, T> {
    #[inline]
    fn of_held(lock: &'a RwLock<T>) -> Self {
        let data = NonNull::new(lock.data.get()).expect("a reference is not null");
        Self {
            raw: &lock.raw,
            data,
        }
    }
}

impl<T: ?Sized> Deref for RwLockReadGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the guard holds a read lock.
        unsafe { self.data.as_ref() }
    }
}

impl<T: ?Sized> Drop for RwLockReadGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the guard holds a read lock.
        unsafe { self.raw.unlock_read() };
    }
}

/// A writer's use of an [`RwLock`]'s data. Dropping it releases the lock.
#[must_use = "the lock is released as soon as the guard is dropped"]
pub struct RwLockWriteGuard<'a, T: ?Sized>(&'a RwLock<T>, PhantomData<*const ()>);

// SAFETY: a shared guard gives out only `&T`.
unsafe impl<T: ?Sized + Sync> Sync for RwLockWriteGuard<'_, T> {}

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    /// Becomes a reader, letting no writer in between.
    ///
    /// The waiting readers enter too, unless a writer also waits and the lock prefers writers.
    pub fn downgrade(self) -> RwLockReadGuard<'a, T> {
        let lock = self.0;
        mem::forget(self);
        // SAFETY: the guard held the write lock, and will not release it.
        unsafe { lock.raw.downgrade() };
        RwLockReadGuard::of_held(lock)
    }
}

impl<T: ?Sized> Deref for RwLockWriteGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the guard holds the write lock.
        unsafe { &*self.0.data.get() }
    }
}

impl<T: ?Sized> DerefMut for RwLockWriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the guard holds the write lock.
        unsafe { &mut *self.0.data.get() }
    }
}

impl<T: ?Sized> Drop for RwLockWriteGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the guard holds the write lock.
        unsafe { self.0.raw.unlock_write() };
    }
}

super::format_as_target!(RwLockReadGuard: Debug, Display);
super::format_as_target!(RwLockWriteGuard: Debug, Display);
