//! One writer's turn: exclusive access to the inactive copy.

use std::cell::UnsafeCell;
use std::mem;

use crate::raw::{RawLock, Retired};
use crate::replay::{Owed, Replay};
use crate::sys::MutexGuard;

/// What each writer leaves for the next.
pub(crate) struct Handover<T> {
    pub(crate) retired: Retired,
    pub(crate) owed: Owed<T>,
}

impl<T> Handover<T> {
    /// What goes with a new `RawLock`.
    pub(crate) const fn new(owed: Owed<T>) -> Self {
        Self {
            retired: Retired::INITIAL,
            owed,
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

    /// The inactive copy and the active one.
    #[inline]
    pub(crate) fn both(&mut self) -> (&mut T, &T) {
        // SAFETY: the copy is drained, no read of it can start before we publish, and `self` is
        // borrowed exclusively.
        let inactive = unsafe { &mut *self.copies[self.handover.retired.copy()].get() };
        (inactive, self.active())
    }

    /// Drops the stored change. Anything but a replay of it must do this before changing the copy.
    #[inline]
    pub(crate) fn forget_owed(&mut self) {
        if !matches!(self.handover.owed, Owed::Everything) {
            discard(&mut self.handover.owed);
        }
    }

    /// Stops counting on copies that were made equal: a reader may since have changed the active one
    /// through a shared reference.
    #[inline]
    pub(crate) fn forget_equality(&mut self) {
        if let Owed::Nothing = self.handover.owed {
            self.handover.owed = Owed::Everything;
        }
    }

    /// Makes the inactive copy equal the active one, and returns it. The next call clones, even after
    /// a panic, unless `owe` comes first.
    #[inline]
    pub(crate) fn catch_up(&mut self) -> &mut T
    where
        T: Clone,
    {
        let owed = mem::take(&mut self.handover.owed);
        let (inactive, active) = self.both();
        match owed {
            Owed::Everything => inactive.clone_from(active),
            Owed::Change(change) => change.run(inactive),
            Owed::Nothing => {}
        }
        inactive
    }

    /// Records the change that the copy about to be retired has not had.
    #[inline]
    pub(crate) fn owe(&mut self, change: Replay<T>) {
        self.handover.owed = Owed::Change(change);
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

#[cold]
fn discard<T>(owed: &mut Owed<T>) {
    drop(mem::take(owed));
}
