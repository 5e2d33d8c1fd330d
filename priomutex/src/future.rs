//! Waiting as a task.

use std::sync::Arc;
use std::task::{Poll, Waker};

use crate::raw::RawSemaphore;
use crate::waiter::{Status, Waiter};

/// A task's request for permits. It queues when first polled, and gives everything back if it is
/// dropped before it has finished.
pub(crate) struct Acquisition<S: AsRef<RawSemaphore>> {
    /// `None` once the request has been met.
    source: Option<S>,
    priority: usize,
    permits: usize,
    waiter: Option<Arc<Waiter>>,
}

impl<S: AsRef<RawSemaphore>> Acquisition<S> {
    #[inline]
    pub(crate) fn new(source: S, priority: usize, permits: usize) -> Self {
        Self {
            source: Some(source),
            priority,
            permits,
            waiter: None,
        }
    }

    /// When this returns the source, the caller owns the permits. If cloning or dropping a waker
    /// panics, they are still the request's to give back.
    #[inline]
    pub(crate) fn poll(&mut self, waker: &Waker) -> Poll<S> {
        let source = self.source.as_ref().expect("polled after completion");
        let (raw, priority, permits) = (source.as_ref(), self.priority, self.permits);
        if let Some(waiter) = &self.waiter {
            if waiter.status() != Status::Granted {
                drop(waiter.swap_waker(Some(waker.clone())));
                if waiter.status() != Status::Granted {
                    return Poll::Pending;
                }
                drop(waiter.swap_waker(None));
            }
        } else if !raw.try_acquire(priority, permits) {
            let waiter = Waiter::task(priority, permits, waker.clone());
            // SAFETY: the waiter is new.
            unsafe { raw.arrive(self.waiter.insert(waiter)) };
            return Poll::Pending;
        }
        self.source.take().map_or(Poll::Pending, Poll::Ready)
    }
}

impl<S: AsRef<RawSemaphore>> Drop for Acquisition<S> {
    #[inline]
    fn drop(&mut self) {
        if let (Some(source), Some(waiter)) = (&self.source, &self.waiter) {
            if !source.as_ref().cancel(waiter) {
                source.as_ref().release(waiter.permits);
            }
            // Otherwise the releaser might be the one to drop it, where it must not panic.
            drop(waiter.swap_waker(None));
        }
    }
}
