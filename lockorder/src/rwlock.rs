//! The checked reader-writer lock.

use std::sync::TryLockError::WouldBlock;
use std::sync::{self, LockResult, TryLockResult};

use crate::boilerplate::{guard_traits, lock_basics};
use crate::check::Watch;
use crate::hold::{Guard, Link, map_try, poisoned_if};
use crate::kind::{LockKind, Mode};

const KIND: LockKind = LockKind::PrefersWriters;

/// A [`std::sync::RwLock`] whose order is checked.
///
/// A waiting writer holds up new readers. So a read can wait for another read, reads are ordered
/// like any other acquisition, and a second read by the same thread is an inversion.
///
/// Like `std`'s, it can be shared only if its data can be both shared and sent:
///
/// ```compile_fail,E0277
/// fn share<T: Sync>() {}
/// share::<lockorder::RwLock<std::cell::Cell<u8>>>();
/// ```
///
/// ```compile_fail,E0277
/// fn share<T: Sync>() {}
/// share::<lockorder::RwLock<std::sync::MutexGuard<'_, u8>>>();
/// ```
pub struct RwLock<T: ?Sized> {
    watch: Watch,
    inner: sync::RwLock<T>,
}

lock_basics!(RwLock);

impl<T: ?Sized> RwLock<T> {
    /// Locks for reading, waiting if need be. Every lock that the thread holds comes before it.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned; the error holds the guard.
    ///
    /// # Panics
    ///
    /// If waiting would be a deadlock, or on an inversion under `LOCKORDER=panic`.
    #[inline(always)]
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        let (try_lock, lock) = (move || self.inner.try_read(), move || self.inner.read());
        let guard = Guard::acquire(&self.watch, KIND, Mode::Shared, try_lock, lock);
        poisoned_if(self.is_poisoned(), RwLockReadGuard(guard))
    }

    /// Locks for writing, waiting if need be. Every lock that the thread holds comes before it.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned; the error holds the guard.
    ///
    /// # Panics
    ///
    /// If waiting would be a deadlock, or on an inversion under `LOCKORDER=panic`.
    #[inline(always)]
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        let (try_lock, lock) = (move || self.inner.try_write(), move || self.inner.write());
        let guard = Guard::acquire(&self.watch, KIND, Mode::Exclusive, try_lock, lock);
        poisoned_if(self.is_poisoned(), self.write_guard(guard))
    }

    /// Locks for reading if that takes no wait. This may be done in any order.
    ///
    /// # Errors
    ///
    /// If it would have to wait, or the lock is poisoned.
    #[inline]
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        let result = Guard::tried(&self.watch, KIND, Mode::Shared, self.inner.try_read());
        map_try(result, RwLockReadGuard)
    }

    /// Locks for writing if that takes no wait. This may be done in any order.
    ///
    /// # Errors
    ///
    /// If it would have to wait, or the lock is poisoned.
    #[inline]
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        let result = Guard::tried(&self.watch, KIND, Mode::Exclusive, self.inner.try_write());
        map_try(result, |guard| self.write_guard(guard))
    }

    #[inline]
    fn write_guard<'a>(&'a self, guard: Writing<'a, T>) -> RwLockWriteGuard<'a, T> {
        RwLockWriteGuard(guard, Link::new(&self.inner))
    }
}

/// Shared access to the data of a [`RwLock`], which ends when this is dropped.
///
/// It stays on its thread:
///
/// ```compile_fail,E0277
/// fn send<T: Send>() {}
/// send::<lockorder::RwLockReadGuard<'_, u8>>();
/// ```
///
/// It can be shared only if its data can:
///
/// ```compile_fail,E0277
/// fn share<T: Sync>() {}
/// share::<lockorder::RwLockReadGuard<'_, std::cell::Cell<u8>>>();
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockReadGuard<'a, T: ?Sized>(Guard<'a, sync::RwLockReadGuard<'a, T>>);

guard_traits!(RwLockReadGuard);

/// Exclusive access to the data of a [`RwLock`], which ends when this is dropped.
///
/// It stays on its thread:
///
/// ```compile_fail,E0277
/// fn send<T: Send>() {}
/// send::<lockorder::RwLockWriteGuard<'_, u8>>();
/// ```
///
/// It can be shared only if its data can:
///
/// ```compile_fail,E0277
/// fn share<T: Sync>() {}
/// share::<lockorder::RwLockWriteGuard<'_, std::cell::Cell<u8>>>();
/// ```
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct RwLockWriteGuard<'a, T: ?Sized>(Writing<'a, T>, Link<'a, sync::RwLock<T>>);

type Writing<'a, T> = Guard<'a, sync::RwLockWriteGuard<'a, T>>;

// SAFETY: this is `std`'s bound for the guard inside. The link would ask for `T: Send` as well, but
// only `downgrade` follows it, and that takes the guard by value.
unsafe impl<T: ?Sized + Sync> Sync for RwLockWriteGuard<'_, T> {}

guard_traits!(mut RwLockWriteGuard);

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    /// Turns the write lock into a read lock, with no writer in between.
    #[track_caller]
    pub fn downgrade(guard: Self) -> RwLockReadGuard<'a, T> {
        let Self(Guard { hold, inner }, lock) = guard;
        let inner = sync::RwLockWriteGuard::downgrade(inner);
        let is_closed = |lock: &sync::RwLock<T>| matches!(lock.try_read(), Err(WouldBlock));
        (hold.watch()).downgraded(KIND, !lock.get().is_some_and(is_closed));
        RwLockReadGuard(Guard { hold, inner })
    }
}
