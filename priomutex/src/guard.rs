//! Access to the data while the lock is held.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::LockResult;

use crate::hold::{Hold, Lock};
use crate::raw::RawMutex;

/// Gives access to the data of a [`Mutex`](crate::Mutex) or an
/// [`InlineMutex`](crate::InlineMutex), and releases the lock when dropped.
///
/// Its operations are associated functions, as in `MutexGuard::bump(&mut guard)`, so that they
/// hide no method of `T`.
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct MutexGuard<'a, T: ?Sized> {
    whole: MappedMutexGuard<'a, T>,
    priority: usize,
}

impl<'a, T: ?Sized> MutexGuard<'a, T> {
    /// # Safety
    ///
    /// `data` must be valid for `'a`, and be all that the lock of `hold` protects.
    #[inline]
    pub(crate) unsafe fn new(hold: Hold<&'a Lock>, data: NonNull<T>, priority: usize) -> Self {
        Self {
            whole: MappedMutexGuard {
                hold,
                data,
                borrow: PhantomData,
            },
            priority,
        }
    }

    /// Whether a waiter more urgent than this guard's priority is queued.
    ///
    /// This is one load while nobody waits, so a long section can ask often.
    #[inline]
    pub fn more_urgent_waiting(guard: &Self) -> bool {
        let (raw, priority) = Self::parts(guard);
        raw.permit.is_wanted_before(priority)
    }

    /// Lets more urgent waiters through, then takes the lock back. Does nothing if there are none.
    ///
    /// The caller queues at the guard's priority before it lets go. So it follows those of equal
    /// priority who were already waiting, and nobody less urgent gets in. This ignores poison;
    /// [`bump_checked`](Self::bump_checked) reports it.
    ///
    /// ```
    /// use priomutex::{Mutex, MutexGuard};
    ///
    /// let pages = Mutex::new(vec![1_u8; 4096]);
    /// let mut guard = pages.lock(9);
    /// let mut next = 0;
    /// // Others may change the data during a bump, so read its length afresh.
    /// while next < guard.len() {
    ///     guard[next] = 0;
    ///     next += 1;
    ///     MutexGuard::bump(&mut guard);
    /// }
    /// ```
    #[inline]
    pub fn bump(guard: &mut Self) {
        if Self::more_urgent_waiting(guard) {
            let (raw, priority) = Self::parts(guard);
            // SAFETY: the guard holds the lock, and `&mut` shows that its data is not borrowed.
            unsafe { raw.bump(priority) }
        }
    }

    /// Lets more urgent waiters through as [`bump`](Self::bump) does, and reports poison.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned, as it is when one of those waiters panicked. The guard holds the
    /// lock either way.
    #[inline]
    pub fn bump_checked(guard: &mut Self) -> LockResult<()> {
        Self::bump(guard);
        guard.whole.hold.lock.check(())
    }

    /// Narrows the guard to a part of the data.
    ///
    /// ```
    /// use priomutex::{Mutex, MutexGuard};
    ///
    /// let account = Mutex::new(("Ada", 10));
    /// *MutexGuard::map(account.lock(0), |(_, balance)| balance) += 5;
    /// assert_eq!(*account.lock(0), ("Ada", 15));
    /// ```
    #[inline]
    pub fn map<U: ?Sized, F>(guard: Self, part: F) -> MappedMutexGuard<'a, U>
    where
        F: FnOnce(&mut T) -> &mut U,
    {
        MappedMutexGuard::map(guard.whole, part)
    }

    /// The lock, and the priority at which it was taken.
    #[inline]
    pub(crate) fn parts(guard: &Self) -> (&'a RawMutex, usize) {
        (&guard.whole.hold.lock.raw, guard.priority)
    }
}

/// A guard for part of the data, made by [`MutexGuard::map`].
///
/// It cannot [`bump`](MutexGuard::bump) or wait on a [`Condvar`](crate::Condvar), because another
/// holder might move or free that part.
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct MappedMutexGuard<'a, T: ?Sized> {
    hold: Hold<&'a Lock>,
    /// Not a reference, which would claim the data for a moment after the lock is released. It also
    /// keeps the guard from being `Send`.
    data: NonNull<T>,
    borrow: PhantomData<&'a mut T>,
}

// SAFETY: a shared guard gives out only `&T`.
unsafe impl<T: ?Sized + Sync> Sync for MappedMutexGuard<'_, T> {}

// As in `std`, poisoning reports a panic that may have left the data half changed.
impl<T: ?Sized> UnwindSafe for MappedMutexGuard<'_, T> {}
impl<T: ?Sized> RefUnwindSafe for MappedMutexGuard<'_, T> {}

impl<'a, T: ?Sized> MappedMutexGuard<'a, T> {
    /// Narrows the guard further.
    #[inline]
    pub fn map<U: ?Sized, F>(mut guard: Self, part: F) -> MappedMutexGuard<'a, U>
    where
        F: FnOnce(&mut T) -> &mut U,
    {
        let data = NonNull::from(part(&mut guard));
        MappedMutexGuard {
            hold: guard.hold,
            data,
            borrow: PhantomData,
        }
    }
}

impl<T: ?Sized> Deref for MappedMutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: `hold` owns the lock that protects the data.
        unsafe { self.data.as_ref() }
    }
}

impl<T: ?Sized> DerefMut for MappedMutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: `hold` owns the lock that protects the data, and the guard is borrowed uniquely.
        unsafe { self.data.as_mut() }
    }
}

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.whole
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.whole
    }
}

macro_rules! format_like_the_data {
    ($guard:ty: $($format:ident),*) => {$(
        impl<T: ?Sized + std::fmt::$format> std::fmt::$format for $guard {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::$format::fmt(&**self, f)
            }
        }
    )*};
}
pub(crate) use format_like_the_data;

format_like_the_data!(MutexGuard<'_, T>: Debug, Display);
format_like_the_data!(MappedMutexGuard<'_, T>: Debug, Display);
