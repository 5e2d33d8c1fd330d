//! One writer's turn: exclusive access to the inactive copy.

use core::cell::UnsafeCell;

use crate::raw::{RawLock, Retired};
use crate::replay::Owed;
use crate::sys::MutexGuard;

/// What each writer leaves for the next.
pub(crate) struct Handover<T> {
    pub(crate) retired: Retired,
    pub(crate) owed: Owed<T>,
}

impl<T> Handover<T> {
    /// What goes with a new `RawLock`.
    pub(crate) const fn new(copies_are_equal: bool) -> Self {
        Self {
            retired: Retired::INITIAL,
            owed: Owed::new(copies_are_equal),
        }
    }
}

/// A write in progress. Dropping it publishes nothing, so neither does a panic.
pub(crate) struct Write<'a, T> {
    raw: &'a RawLock,
    copies: &'a [UnsafeCell<T>; 2],
    handover: MutexGuard<'a, Handover<T>>,
}

// SAFETY: shared access gives out nothing but `&T`, and never touches the stored change.
unsafe impl<T: Sync> Sync for Write<'_, T> {}

impl<'a, T> Write<'a, T> {
    /// # Safety
    ///
    /// The arguments must be parts of one lock, whose inactive copy has been found drained.
    #[inline]
    pub(crate) unsafe fn new(
        raw: &'a RawLock,
        copies: &'a [UnsafeCell<T>; 2],
        handover: MutexGuard<'a, Handover<T>>,
    ) -> Self {
        Self {
            raw,
            copies,
            handover,
        }
    }

    #[inline]
    pub(crate) fn active(&self) -> &T {
        // SAFETY: only a writer changes a copy, we are the writer, and we change the other one.
        unsafe { &*self.copies[self.handover.retired.copy() ^ 1].get() }
    }

    #[inline]
    pub(crate) fn inactive(&self) -> &T {
        // SAFETY: this copy changes only through an exclusive borrow of `self`.
        unsafe { &*self.copies[self.handover.retired.copy()].get() }
    }

    /// The inactive copy, the active one, and what the first lacks.
    #[inline]
    pub(crate) fn parts(&mut self) -> (&mut T, &T, &mut Owed<T>) {
        let copy = self.handover.retired.copy();
        let (inactive, active) = (self.copies[copy].get(), self.copies[copy ^ 1].get());
        // SAFETY: the inactive copy is drained, no read of it can start before we publish, and `self`
        // is borrowed exclusively. Only a writer changes a copy, and we leave the active one alone.
        unsafe { (&mut *inactive, &*active, &mut self.handover.owed) }
    }

    /// The inactive copy and the active one, for any write but `apply`.
    #[inline]
    pub(crate) fn both(&mut self) -> (&mut T, &T) {
        let (inactive, active, owed) = self.parts();
        owed.forget();
        (inactive, active)
    }

    /// Makes the inactive copy a clone of the active one, and returns it.
    #[inline]
    pub(crate) fn current(&mut self) -> &mut T
    where
        T: Clone,
    {
        let (inactive, active) = self.both();
        inactive.clone_from(active);
        inactive
    }

    /// Publishes the current value, as `change` leaves it.
    #[inline]
    pub(crate) fn modify<R>(mut self, change: impl FnOnce(&mut T) -> R) -> R
    where
        T: Clone,
    {
        let result = change(self.current());
        self.publish();
        result
    }

    /// Makes the inactive copy the active one.
    ///
    /// # Safety
    ///
    /// The copy that this retires has readers, so nothing may be done with `self` but to drop it.
    #[inline]
    pub(crate) unsafe fn publish_in_place(&mut self) {
        self.raw.publish(&mut self.handover.retired);
    }

    /// Makes the inactive copy the active one, and ends the write.
    #[inline]
    pub(crate) fn publish(mut self) {
        // SAFETY: `self` is dropped next.
        unsafe { self.publish_in_place() }
    }
}
