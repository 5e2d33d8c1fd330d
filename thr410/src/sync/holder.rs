//! The record of which thread holds a lock.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::kernel::{self, Caller};
use crate::sys::{self, atomic::AtomicI32};
use crate::tid::Tid;

/// It is written just after the lock is taken and cleared just before it is released, so for a
/// moment a lock can be held with nobody on record.
pub(super) struct Holder(AtomicI32);

const NOBODY: i32 = 0;

impl Holder {
    sys::const_fn! {
        pub(super) const fn nobody() -> Self {
            Self(AtomicI32::new(NOBODY))
        }
    }

    #[inline]
    pub(super) fn set_to_caller(&self) {
        // Release: pairs with the Acquire in `take`.
        self.0.store(kernel::gettid().as_raw(), Release);
    }

    #[inline]
    pub(super) fn clear(&self) {
        self.0.store(NOBODY, Relaxed);
    }

    pub(super) fn get(&self) -> Option<Tid> {
        Tid::from_raw(self.0.load(Relaxed))
    }

    /// Clears the record. Of several threads that race to do so, one gets the holder.
    pub(super) fn take(&self) -> Option<Tid> {
        // Acquire: pairs with the Release in `set_to_caller`, so the taker can stand in for it.
        let clear = |id| (id != NOBODY).then_some(NOBODY);
        Tid::from_raw(self.0.fetch_update(Acquire, Relaxed, clear).ok()?)
    }

    /// Whether the holder is descheduled, so that to yield to it would be in vain.
    pub(super) fn is_asleep(&self) -> bool {
        let callers = [Caller::Library, Caller::Program];
        self.get()
            .is_some_and(|id| callers.iter().any(|&by| kernel::is_descheduled(by, id)))
    }
}
