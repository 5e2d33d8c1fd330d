//! The shared handle to a lock.

use std::fmt;
use std::sync::{Arc, LockResult};
use std::time::{Duration, Instant};

use crate::guard::MutexGuard;
use crate::inline::InlineMutex;
use crate::owned::OwnedMutexGuard;
use crate::policy::Policy;

/// A mutex that serves its most urgent waiter first. Clones share the lock and the data.
///
/// ```
/// use priomutex::Mutex;
///
/// let total = Mutex::new(0);
/// let shared = total.clone();
/// let worker = std::thread::spawn(move || *shared.lock(5) += 1);
/// *total.lock(0) += 10;
/// worker.join().unwrap();
/// assert_eq!(total.into_inner(), Some(11));
/// ```
pub struct Mutex<T: ?Sized>(Arc<InlineMutex<T>>);

impl<T> Mutex<T> {
    /// Makes an unlocked mutex with the default policy, [`Policy::HandOff`].
    pub fn new(data: T) -> Self {
        Self(Arc::new(InlineMutex::new(data)))
    }

    /// Makes an unlocked mutex with the given policy.
    pub fn with_policy(data: T, policy: Policy) -> Self {
        Self(Arc::new(InlineMutex::with_policy(data, policy)))
    }

    /// Returns the data, poisoned or not, if this is the last handle. If this is called on every
    /// clone, exactly one call returns it.
    pub fn into_inner(self) -> Option<T> {
        Arc::into_inner(self.0).map(InlineMutex::into_inner)
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Makes a handle from a shared [`InlineMutex`], which is the way to a `Mutex` of a slice or a
    /// trait object.
    ///
    /// ```
    /// use priomutex::{InlineMutex, Mutex};
    /// use std::sync::Arc;
    ///
    /// let slice = Mutex::<[u8]>::from_arc(Arc::new(InlineMutex::new([1, 2, 3])));
    /// assert_eq!(slice.lock(0).len(), 3);
    /// ```
    pub fn from_arc(mutex: Arc<InlineMutex<T>>) -> Self {
        Self(mutex)
    }

    /// Takes the lock, waiting behind more urgent threads and behind equally urgent ones that
    /// queued earlier. Priority 0 is the most urgent.
    ///
    /// This ignores poison; [`lock_checked`](Self::lock_checked) reports it. A thread that locks a
    /// mutex which it already holds waits for ever.
    #[inline]
    pub fn lock(&self, priority: usize) -> MutexGuard<'_, T> {
        self.0.lock(priority)
    }

    /// Takes the lock as [`lock`](Self::lock) does, and reports poison.
    ///
    /// # Errors
    ///
    /// If a thread has panicked while it held the lock. The error holds the guard.
    #[inline]
    pub fn lock_checked(&self, priority: usize) -> LockResult<MutexGuard<'_, T>> {
        self.0.lock_checked(priority)
    }

    /// Takes the lock as [`lock`](Self::lock) does, and returns a guard that borrows nothing.
    pub fn lock_owned(&self, priority: usize) -> OwnedMutexGuard<T> {
        OwnedMutexGuard::lock(Arc::clone(&self.0), priority)
    }

    /// Takes the lock from a task, on any executor. Tasks and threads wait in one queue, and a
    /// task always gets a hand-off, whatever the policy.
    ///
    /// The future queues when it is first polled. Dropping it gives up its place, and passes on the
    /// lock if that had already been handed to it. Until then **a future that has been handed the
    /// lock holds up everybody else**, so do not keep one that nobody polls.
    ///
    /// ```
    /// # futures_executor::block_on(async {
    /// let total = priomutex::Mutex::new(0);
    /// *total.lock_async(3).await += 1;
    /// assert_eq!(*total.lock(0), 1);
    /// # });
    /// ```
    pub fn lock_async(
        &self,
        priority: usize,
    ) -> impl Future<Output = OwnedMutexGuard<T>> + Unpin + use<T> {
        OwnedMutexGuard::lock_async(Arc::clone(&self.0), priority)
    }

    /// Takes the lock if that needs no wait, at the least urgent priority, `usize::MAX`.
    #[inline]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.0.try_lock()
    }

    /// Takes the lock as [`lock`](Self::lock) does, or gives up after `timeout`.
    ///
    /// A zero timeout makes one attempt, and one too large for the clock means for ever. If a
    /// hand-off arrives as the time runs out, the caller gets the lock.
    #[inline]
    pub fn try_lock_for(&self, priority: usize, timeout: Duration) -> Option<MutexGuard<'_, T>> {
        self.0.try_lock_for(priority, timeout)
    }

    /// Takes the lock as [`lock`](Self::lock) does, or gives up at `deadline`.
    ///
    /// A deadline in the past makes one attempt.
    #[inline]
    pub fn try_lock_until(&self, priority: usize, deadline: Instant) -> Option<MutexGuard<'_, T>> {
        self.0.try_lock_until(priority, deadline)
    }

    /// Whether a thread has panicked while it held the lock.
    #[inline]
    pub fn is_poisoned(&self) -> bool {
        self.0.is_poisoned()
    }

    /// Declares that the data is in order again.
    pub fn clear_poison(&self) {
        self.0.clear_poison();
    }

    /// How many threads and tasks are queued, which may have changed by the time that this
    /// returns. It is meant for monitoring, and for tests that wait until a waiter has its place.
    pub fn queue_len(&self) -> usize {
        self.0.queue_len()
    }

    /// Borrows the data without locking, poisoned or not, if this is the only handle.
    pub fn get_mut(&mut self) -> Option<&mut T> {
        Arc::get_mut(&mut self.0).map(InlineMutex::get_mut)
    }
}

impl<T: ?Sized> Clone for Mutex<T> {
    /// Makes another handle to the same lock and data.
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt_as("Mutex", f)
    }
}

impl<T: Default> Default for Mutex<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Mutex<T> {
    fn from(data: T) -> Self {
        Self::new(data)
    }
}
