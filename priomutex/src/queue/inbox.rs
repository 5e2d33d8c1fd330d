//! Where waiters arrive: a lock-free stack, so that no other thread can delay an announcement.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{iter, ptr};

use crate::sys::AtomicPtr;
use crate::waiter::Waiter;

/// A list of waiters from `Arc::into_raw`, newest first. Whoever pushes sees to it that a drain
/// follows.
#[derive(Default)]
pub(crate) struct Inbox(AtomicPtr<Waiter>);

impl Inbox {
    /// # Safety
    ///
    /// No waiter may be pushed twice, here or to another inbox.
    pub(crate) unsafe fn push(&self, waiter: &Arc<Waiter>) {
        let node = Arc::into_raw(Arc::clone(waiter)).cast_mut();
        // Release: pairs with the Acquire in `drain`, and publishes the waiter.
        _ = self.0.fetch_update(Release, Relaxed, |top| {
            waiter.next.store(top, Relaxed);
            Some(node)
        });
    }

    /// Takes every arrival, oldest first.
    pub(crate) fn drain(&self) -> impl Iterator<Item = Arc<Waiter>> {
        let mut newest = self.0.load(Relaxed);
        if !newest.is_null() {
            // Acquire: pairs with the Release of every `push` since the last drain.
            newest = self.0.swap(ptr::null_mut(), Acquire);
        }
        let mut oldest = ptr::null_mut();
        // SAFETY: the list holds a count on each of its waiters, and the swap made it ours.
        while let Some(waiter) = unsafe { newest.as_ref() } {
            let older = waiter.next.load(Relaxed);
            waiter.next.store(oldest, Relaxed);
            (oldest, newest) = (newest, older);
        }
        iter::from_fn(move || {
            // SAFETY: this is the count that `push` gave to the list, taken back once.
            let waiter = (!oldest.is_null()).then(|| unsafe { Arc::from_raw(oldest) })?;
            oldest = waiter.next.load(Relaxed);
            Some(waiter)
        })
    }
}
