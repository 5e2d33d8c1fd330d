//! The typed lock, with its data inside it.

use std::cell::UnsafeCell;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::LockResult;
use std::time::{Duration, Instant};

use crate::deadline::Deadline;
use crate::guard::MutexGuard;
use crate::hold::{Hold, Lock};
use crate::policy::Policy;
use crate::sys::const_fn;

/// A [`Mutex`](crate::Mutex) without the shared handle: fit for a `static`, a field, or scoped
/// threads.
///
/// ```
/// use priomutex::InlineMutex;
///
/// static LOG: InlineMutex<Vec<&str>> = InlineMutex::new(Vec::new());
///
/// LOG.lock(3).push("started");
/// assert_eq!(LOG.lock(0).len(), 1);
/// ```
pub struct InlineMutex<T: ?Sized> {
    pub(crate) lock: Lock,
    pub(crate) data: UnsafeCell<T>,
}

// SAFETY: the lock lends the data to one thread at a time, which amounts to sending it.
unsafe impl<T: ?Sized + Send> Sync for InlineMutex<T> {}

// As in `std`, poisoning reports a panic that may have left the data half changed.
impl<T: ?Sized> UnwindSafe for InlineMutex<T> {}
impl<T: ?Sized> RefUnwindSafe for InlineMutex<T> {}

impl<T> InlineMutex<T> {
    const_fn! {
        /// Makes an unlocked mutex with the default policy, [`Policy::HandOff`].
        pub fn new(data: T) -> Self {
            Self::with_policy(data, Policy::HandOff)
        }
    }

    const_fn! {
        /// Makes an unlocked mutex with the given policy.
        pub fn with_policy(data: T, policy: Policy) -> Self {
            Self { lock: Lock::new(policy), data: UnsafeCell::new(data) }
        }
    }

    /// Returns the data, poisoned or not.
    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

impl<T: ?Sized> InlineMutex<T> {
    /// Takes the lock, where priority 0 is the most urgent. See [`Mutex::lock`](crate::Mutex::lock).
    #[inline]
    pub fn lock(&self, priority: usize) -> MutexGuard<'_, T> {
        self.lock.raw.lock(priority, || Deadline::Never);
        // SAFETY: we have just taken the lock.
        unsafe { self.guard(priority) }
    }

    /// Takes the lock and reports poison.
    /// See [`Mutex::lock_checked`](crate::Mutex::lock_checked).
    #[inline]
    pub fn lock_checked(&self, priority: usize) -> LockResult<MutexGuard<'_, T>> {
        self.lock.check(self.lock(priority))
    }

    /// Takes the lock if that needs no wait. See [`Mutex::try_lock`](crate::Mutex::try_lock).
    #[inline]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.lock.raw.note(usize::MAX);
        let is_locked = self.lock.raw.permit.try_acquire(usize::MAX, 1);
        // SAFETY: the closure runs only if we have taken the lock.
        is_locked.then(|| unsafe { self.guard(usize::MAX) })
    }

    /// Takes the lock, or gives up after `timeout`.
    /// See [`Mutex::try_lock_for`](crate::Mutex::try_lock_for).
    #[inline]
    pub fn try_lock_for(&self, priority: usize, timeout: Duration) -> Option<MutexGuard<'_, T>> {
        self.lock_until(priority, || Deadline::after(timeout))
    }

    /// Takes the lock, or gives up at `deadline`.
    /// See [`Mutex::try_lock_until`](crate::Mutex::try_lock_until).
    #[inline]
    pub fn try_lock_until(&self, priority: usize, deadline: Instant) -> Option<MutexGuard<'_, T>> {
        self.lock_until(priority, || Deadline::At(deadline))
    }

    /// Whether a thread has panicked while it held the lock.
    #[inline]
    pub fn is_poisoned(&self) -> bool {
        self.lock.is_poisoned()
    }

    /// Declares that the data is in order again.
    pub fn clear_poison(&self) {
        self.lock.clear_poison();
    }

    /// How many waiters are queued. See [`Mutex::queue_len`](crate::Mutex::queue_len).
    pub fn queue_len(&self) -> usize {
        self.lock.raw.permit.queue_len()
    }

    /// Borrows the data without locking, poisoned or not.
    pub fn get_mut(&mut self) -> &mut T {
        self.data.get_mut()
    }

    #[inline]
    fn lock_until(
        &self,
        priority: usize,
        deadline: impl FnOnce() -> Deadline,
    ) -> Option<MutexGuard<'_, T>> {
        // SAFETY: the closure runs only if we have taken the lock.
        self.lock
            .raw
            .lock(priority, deadline)
            .then(|| unsafe { self.guard(priority) })
    }

    /// # Safety
    ///
    /// The caller must hold the lock, and leave its release to the guard.
    #[inline]
    unsafe fn guard(&self, priority: usize) -> MutexGuard<'_, T> {
        // SAFETY: the caller holds the lock, which protects this data. A cell's address is not null.
        unsafe {
            let data = NonNull::new_unchecked(self.data.get());
            MutexGuard::new(Hold::new(&self.lock), data, priority)
        }
    }
}

impl<T: ?Sized + fmt::Debug> InlineMutex<T> {
    pub(crate) fn fmt_as(&self, name: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct(name);
        // Not `try_lock`, which may wait for the queue's lock.
        let is_locked = self.lock.raw.permit.take(usize::MAX, 1);
        // SAFETY: the closure runs only if we have taken the lock.
        match is_locked.then(|| unsafe { self.guard(usize::MAX) }) {
            Some(guard) => fields.field("data", &guard),
            None => fields.field("data", &format_args!("<locked>")),
        };
        fields
            .field("poisoned", &self.is_poisoned())
            .finish_non_exhaustive()
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for InlineMutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_as("InlineMutex", f)
    }
}

impl<T: Default> Default for InlineMutex<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for InlineMutex<T> {
    fn from(data: T) -> Self {
        Self::new(data)
    }
}
