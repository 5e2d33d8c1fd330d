//! The checked reader-writer lock.

use std::sync::TryLockError::WouldBlock;
use std::sync::{self, LockResult, TryLockResult};

use crate::boilerplate::{access, guard_traits, lock_basics};
use crate::check::Watch;
use crate::hold::{Guard, Link, map, map_try};
use crate::kind::LockKind;

const KIND: LockKind = LockKind::PrefersWriters;

/// A [`std::sync::RwLock`] whose order is checked.
///
/// A waiting writer holds up new readers. So a read can wait for another read, reads are ordered
/// like any other acquisition, and a second read by the same thread is an inversion, unless an
/// outer lock keeps every writer out.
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
access!(RwLock, KIND, RwLockReadGuard, read, try_read);
access!(RwLock, KIND, RwLockWriteGuard, write, try_write);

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
        map(Guard::acquire(self), RwLockReadGuard)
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
        map(Guard::acquire(self), |guard| self.write_guard(guard))
    }

    /// Locks for reading if that takes no wait. This may be done in any order.
    ///
    /// # Errors
    ///
    /// If it would have to wait, or the lock is poisoned.
    #[inline]
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        map_try(Guard::try_acquire(self), RwLockReadGuard)
    }

    /// Locks for writing if that takes no wait. This may be done in any order.
    ///
    /// # Errors
    ///
    /// If it would have to wait, or the lock is poisoned.
    #[inline]
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        map_try(Guard::try_acquire(self), |guard| self.write_guard(guard))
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
pub struct RwLockReadGuard<'a, T: ?Sized>(Guard<sync::RwLockReadGuard<'a, T>, true>);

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

type Writing<'a, T> = Guard<sync::RwLockWriteGuard<'a, T>>;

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
        let hold = hold.downgrade(!lock.get().is_some_and(is_closed));
        RwLockReadGuard(Guard { hold, inner })
    }
}
