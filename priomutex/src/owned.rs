//! The guard that borrows nothing, for tasks and for other threads.

use std::future::poll_fn;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use crate::deadline::Deadline;
use crate::future::Acquisition;
use crate::guard::format_like_the_data;
use crate::hold::{Hold, Lock};
use crate::inline::InlineMutex;
use crate::raw::RawSemaphore;

/// A guard that keeps its [`Mutex`](crate::Mutex) alive, and may be sent to another thread or held
/// across an `.await`. Made by [`lock_async`](crate::Mutex::lock_async) and
/// [`lock_owned`](crate::Mutex::lock_owned).
///
/// It poisons the mutex if a panic drops it.
#[must_use = "the lock is released as soon as the guard is dropped"]
#[clippy::has_significant_drop]
pub struct OwnedMutexGuard<T: ?Sized> {
    hold: Hold<Handle<T>>,
    /// Sharing the guard shares the data, so it is `Sync` only if `T` is.
    data: PhantomData<Box<T>>,
}

// As in `std`, poisoning reports a panic that may have left the data half changed.
impl<T: ?Sized> UnwindSafe for OwnedMutexGuard<T> {}
impl<T: ?Sized> RefUnwindSafe for OwnedMutexGuard<T> {}

struct Handle<T: ?Sized>(Arc<InlineMutex<T>>);

impl<T: ?Sized> Deref for Handle<T> {
    type Target = Lock;

    fn deref(&self) -> &Lock {
        &self.0.lock
    }
}

impl<T: ?Sized> AsRef<RawSemaphore> for Handle<T> {
    fn as_ref(&self) -> &RawSemaphore {
        &self.raw.permit
    }
}

impl<T: ?Sized> OwnedMutexGuard<T> {
    pub(crate) fn lock(mutex: Arc<InlineMutex<T>>, priority: usize) -> Self {
        mutex.lock.raw.lock(priority, || Deadline::Never);
        // SAFETY: we have just taken the lock.
        unsafe { Self::new(Handle(mutex)) }
    }

    pub(crate) fn lock_async(
        mutex: Arc<InlineMutex<T>>,
        priority: usize,
    ) -> impl Future<Output = Self> + Unpin + use<T> {
        mutex.lock.raw.note(priority);
        let mut acquisition = Acquisition::new(Handle(mutex), priority, 1);
        poll_fn(move |context| {
            let locked = acquisition.poll(context.waker());
            // SAFETY: the acquisition has just given us the lock.
            locked.map(|mutex| unsafe { Self::new(mutex) })
        })
    }

    /// # Safety
    ///
    /// The caller must hold the lock, and leave its release to the guard.
    unsafe fn new(mutex: Handle<T>) -> Self {
        Self {
            // SAFETY: the caller's promise.
            hold: unsafe { Hold::new(mutex) },
            data: PhantomData,
        }
    }
}

impl<T: ?Sized> Deref for OwnedMutexGuard<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: `hold` owns the lock that protects the data.
        unsafe { &*self.hold.lock.0.data.get() }
    }
}

impl<T: ?Sized> DerefMut for OwnedMutexGuard<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: `hold` owns the lock that protects the data, and the guard is borrowed uniquely.
        unsafe { &mut *self.hold.lock.0.data.get() }
    }
}

format_like_the_data!(OwnedMutexGuard<T>: Debug, Display);
