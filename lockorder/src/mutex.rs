//! The checked mutex.

use std::sync::{self, LockResult, TryLockResult};

use crate::boilerplate::{access, guard_traits, lock_basics};
use crate::check::Watch;
use crate::hold::{Guard, map, map_try};
use crate::kind::LockKind;

/// A [`std::sync::Mutex`] whose order is checked.
///
/// Like `std`'s, it can be shared only if its data can be sent:
///
/// ```compile_fail,E0277
/// fn share<T: Sync>() {}
/// share::<lockorder::Mutex<std::rc::Rc<u8>>>();
/// ```
pub struct Mutex<T: ?Sized> {
    watch: Watch,
    inner: sync::Mutex<T>,
}

lock_basics!(Mutex);
access!(Mutex, LockKind::Mutex, MutexGuard, lock, try_lock);

impl<T: ?Sized> Mutex<T> {
    /// Locks the mutex, waiting if need be. Every lock that the thread holds comes before it.
    ///
    /// # Errors
    ///
    /// If the mutex is poisoned; the error holds the guard.
    ///
    /// # Panics
    ///
    /// If waiting would be a deadlock, or on an inversion under `LOCKORDER=panic`.
    #[inline(always)]
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        map(Guard::acquire(self), MutexGuard)
    }

    /// Locks the mutex if it is free. This cannot deadlock, so it may be done in any order.
    ///
    /// # Errors
    ///
    /// If the mutex is held or poisoned.
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        map_try(Guard::try_acquire(self), MutexGuard)
    }
}

/// Access to the data of a locked [`Mutex`], which is unlocked when this is dropped.
///
/// It stays on its thread:
///
/// ```compile_fail,E0277
/// fn send<T: Send>() {}
/// send::<lockorder::MutexGuard<'_, u8>>();
/// ```
///
/// It can be shared only if its data can:
///
/// ```compile_fail,E0277
/// fn share<T: Sync>() {}
/// share::<lockorder::MutexGuard<'_, std::cell::Cell<u8>>>();
/// ```
#[must_use = "the mutex is unlocked as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct MutexGuard<'a, T: ?Sized>(pub(crate) Guard<sync::MutexGuard<'a, T>>);

guard_traits!(mut MutexGuard);
