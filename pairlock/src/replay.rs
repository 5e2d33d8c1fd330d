//! What the inactive copy lacks: usually anything, but after `apply` just one change.

use std::any::Any;
use std::mem::{self, ManuallyDrop};

use crate::slots::copy_of_crate;

/// What would make the inactive copy equal the active one.
pub(crate) struct Owed<T> {
    /// Whether `change`, or nothing if there is none, is all that it lacks.
    is_known: bool,
    change: Option<Replay<T>>,
}

/// In effect a `Box<dyn Fn(&mut T) + Send>`. That type would make the drop check demand that whatever
/// `T` borrows outlive the lock, which `std`'s locks do not.
struct Replay<T> {
    closure: Closure,
    call: fn(&dyn Any, &mut T),
}

/// Its code may be in a library that has been unloaded, so only the copy of the crate that stored it
/// may run it or drop it. Others leave it where it is, or leak it with the lock.
struct Closure {
    boxed: ManuallyDrop<Box<dyn Any + Send>>,
    origin: usize,
}

impl Closure {
    #[inline]
    fn is_ours(&self) -> bool {
        copy_of_crate() == Some(self.origin)
    }
}

impl Drop for Closure {
    #[inline]
    fn drop(&mut self) {
        if self.is_ours() {
            // SAFETY: nothing uses the box after this.
            unsafe { ManuallyDrop::drop(&mut self.boxed) }
        }
    }
}

impl<T> Owed<T> {
    pub(crate) const fn new(copies_are_equal: bool) -> Self {
        Self {
            is_known: copies_are_equal,
            change: None,
        }
    }

    /// Drops the stored change. Anything but `apply` must do this before it changes a copy.
    #[inline]
    pub(crate) fn forget(&mut self) {
        self.is_known = false;
        if self.change.is_some() {
            self.discard();
        }
    }

    #[cold]
    fn discard(&mut self) {
        drop(self.take_if_ours());
    }

    #[inline]
    fn take_if_ours(&mut self) -> Option<Replay<T>> {
        self.change.take_if(|change| change.closure.is_ours())
    }

    /// Makes `inactive` equal `active`. The next call clones, even after a panic, unless `store` comes
    /// first.
    #[inline]
    pub(crate) fn settle(&mut self, inactive: &mut T, active: &T)
    where
        T: Clone,
    {
        let (is_known, ours) = (mem::take(&mut self.is_known), self.take_if_ours());
        if !is_known || self.change.is_some() {
            inactive.clone_from(active);
        } else if let Some(Replay { closure, call }) = ours {
            call(&**closure.boxed, inactive);
        }
    }

    /// Keeps the change that the copy about to be retired has not had, unless another's is in the way.
    #[inline]
    pub(crate) fn store<F: Fn(&mut T) + Send + 'static>(&mut self, change: F) {
        if self.change.is_none()
            && let Some(origin) = copy_of_crate()
        {
            self.change = Some(Replay {
                closure: Closure {
                    boxed: ManuallyDrop::new(Box::new(change)),
                    origin,
                },
                call: |change, value| change.downcast_ref::<F>().expect("boxed as an F")(value),
            });
            self.is_known = true;
        }
    }
}
