//! Access to the inactive copy.

use std::cell::UnsafeCell;
use std::ops::{Deref, DerefMut};
use std::{fmt, ptr, thread};

use crate::raw::{RawLock, Retired};
use crate::replay::Replay;
use crate::sys::MutexGuard;

/// What each writer leaves for the next.
pub(crate) struct Writer<T> {
    pub(crate) retired: Retired,
    /// What would make the inactive copy equal the active one, if that is known.
    pub(crate) owed: Option<Replay<T>>,
}

#[derive(Clone, Copy)]
enum OnDrop {
    Publish,
    PublishUnlessPanicking,
    Discard,
}

/// A write in progress, from [`PairLock::update`](crate::PairLock::update).
///
/// It dereferences to the inactive copy, which holds an **older** value than the one readers see.
/// Dropping it makes that copy active, unless a panic that began after the guard was made is the cause.
///
/// It stays on its thread:
///
/// ```compile_fail,E0277
/// fn send(_: impl Send) {}
/// send(pairlock::PairLock::new(0, 0).update());
/// ```
///
/// and other threads can borrow it only if `T` is `Sync`:
///
/// ```compile_fail,E0277
/// fn share(_: &impl Sync) {}
/// share(&pairlock::PairLock::<std::cell::Cell<u8>>::default().update());
/// ```
pub struct UpdateGuard<'a, T> {
    raw: &'a RawLock,
    copies: &'a [UnsafeCell<T>; 2],
    writer: MutexGuard<'a, Writer<T>>,
    on_drop: OnDrop,
}

// SAFETY: a shared guard gives out nothing but `&T`, and never touches the stored change.
unsafe impl<T: Sync> Sync for UpdateGuard<'_, T> {}

impl<'a, T> UpdateGuard<'a, T> {
    /// Starts a write that publishes nothing unless it is committed or handed out.
    ///
    /// # Safety
    ///
    /// The arguments must be parts of one lock, whose inactive copy has been found drained.
    #[inline]
    pub(crate) unsafe fn new(
        raw: &'a RawLock,
        copies: &'a [UnsafeCell<T>; 2],
        writer: MutexGuard<'a, Writer<T>>,
    ) -> Self {
        Self {
            raw,
            copies,
            writer,
            on_drop: OnDrop::Discard,
        }
    }

    /// Readies the guard for a caller who may do anything to the copy, and publishes by dropping it.
    #[inline]
    pub(crate) fn hand_out(mut self) -> Self {
        drop(self.writer.owed.take());
        // A destructor that writes during unwinding means to publish.
        self.on_drop = if thread::panicking() {
            OnDrop::Publish
        } else {
            OnDrop::PublishUnlessPanicking
        };
        self
    }

    /// Makes the inactive copy equal the active one. If that panics, nothing is owed any more, so the
    /// next attempt clones.
    pub(crate) fn catch_up(&mut self)
    where
        T: Clone,
    {
        let owed = self.writer.owed.take();
        let (inactive, active) = Self::both(self);
        match owed {
            Some(change) => change.run(inactive),
            None => inactive.clone_from(active),
        }
    }

    /// Publishes, and records what the copy that this retires is owed.
    pub(crate) fn commit(mut self, owed: Option<Replay<T>>) {
        self.writer.owed = owed;
        self.on_drop = OnDrop::Publish;
    }

    /// The value that readers see.
    #[inline]
    pub fn active(this: &Self) -> &T {
        // SAFETY: only a writer changes a copy, we are the writer, and we change the other one.
        unsafe { &*this.copies[this.writer.retired.copy() ^ 1].get() }
    }

    /// The inactive copy and the active one, for building the first from the second.
    ///
    /// ```
    /// use pairlock::{PairLock, UpdateGuard};
    ///
    /// let samples = PairLock::with_default(vec![3, -1, 4]);
    /// let mut guard = samples.update();
    /// let (next, current) = UpdateGuard::both(&mut guard);
    /// next.clear();
    /// next.extend(current.iter().filter(|&&sample| sample > 0));
    /// drop(guard);
    /// assert_eq!(*samples.load(), [3, 4]);
    /// ```
    #[inline]
    pub fn both(this: &mut Self) -> (&mut T, &T) {
        // SAFETY: the inactive copy is drained, no read of it can start before we publish, and the
        // guard is borrowed exclusively.
        let inactive = unsafe { &mut *this.inactive() };
        (inactive, Self::active(this))
    }

    /// Ends the write without publishing. Changes made so far stay in the inactive copy, where the
    /// next [`update`](crate::PairLock::update) finds them.
    #[inline]
    pub fn cancel(mut this: Self) {
        this.on_drop = OnDrop::Discard;
    }

    #[inline]
    fn inactive(&self) -> *mut T {
        self.copies[self.writer.retired.copy()].get()
    }
}

impl<T> Drop for UpdateGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        let publish = match self.on_drop {
            OnDrop::Publish => true,
            OnDrop::PublishUnlessPanicking => !thread::panicking(),
            OnDrop::Discard => false,
        };
        if publish {
            self.raw.publish(&mut self.writer.retired);
        }
    }
}

impl<T> Deref for UpdateGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the inactive copy changes only through an exclusive borrow of this guard.
        unsafe { &*self.inactive() }
    }
}

impl<T> DerefMut for UpdateGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        Self::both(self).0
    }
}

impl<T: fmt::Debug> fmt::Debug for UpdateGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UpdateGuard")
            .field("mutable", &**self)
            .field("active", Self::active(self))
            .finish()
    }
}

/// A guard equals only itself. This lets `assert_eq!` take the result of `try_update`.
impl<T> PartialEq for UpdateGuard<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self, other)
    }
}
