//! One wait, by a thread or a task.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::task::Waker;
use std::{mem, ptr};

use crate::deadline::Deadline;
use crate::sys::{self, AtomicPtr, AtomicU8, AtomicUsize, Condvar, ShortLock};

pub(crate) const NO_QUEUE: usize = 0;

/// A thread moves itself between `Running` and `Parked`. Every other change is made under the lock
/// of the queue.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Status {
    /// A thread that is polling its status.
    Running,
    /// A thread that may be blocked. Whoever ends this status must unpark it.
    Parked,
    /// A task. Whoever ends this status must call its waker.
    Pending,
    /// A thread that has been told to come and claim the lock, and has not answered yet.
    Woken,
    /// Has left the queue, and owns what it asked for.
    Granted,
}

/// Shared with the queue through an `Arc`, so that neither side can free it under the other, and a
/// forgotten future only leaks it.
///
/// A thread parks on a condition variable of its own. That makes it deaf to `Thread::unpark`, and
/// independent of thread-local storage.
pub(crate) struct Waiter {
    pub(crate) priority: usize,
    pub(crate) permits: usize,
    /// The address of the queue that it is in, or `NO_QUEUE`.
    pub(crate) queue: AtomicUsize,
    /// Its link in the inbox.
    pub(crate) next: AtomicPtr<Waiter>,
    status: AtomicU8,
    waker: ShortLock<Option<Waker>>,
    unparked: Condvar,
}

impl Waiter {
    pub(crate) fn thread(priority: usize, permits: usize, status: Status) -> Arc<Self> {
        Self::new(priority, permits, status, None)
    }

    pub(crate) fn task(priority: usize, permits: usize, waker: Waker) -> Arc<Self> {
        Self::new(priority, permits, Status::Pending, Some(waker))
    }

    fn new(priority: usize, permits: usize, status: Status, waker: Option<Waker>) -> Arc<Self> {
        Arc::new(Self {
            priority,
            permits,
            queue: AtomicUsize::new(NO_QUEUE),
            next: AtomicPtr::new(ptr::null_mut()),
            status: AtomicU8::new(status as u8),
            waker: ShortLock::new(waker),
            unparked: Condvar::new(),
        })
    }

    pub(crate) fn status(&self) -> Status {
        // Acquire: pairs with the Release in `replace`, which publishes the last holder's writes.
        Self::decode(self.status.load(Acquire))
    }

    /// Sets the status, and returns the one before.
    pub(crate) fn replace(&self, status: Status) -> Status {
        // Release: pairs with the Acquire in `status`.
        Self::decode(self.status.swap(status as u8, Release))
    }

    /// Sets the status, unless it is no longer `from`.
    pub(crate) fn change(&self, from: Status, to: Status) {
        _ = (self.status).compare_exchange(from as u8, to as u8, Relaxed, Relaxed);
    }

    /// Blocks until the thread is `Woken` or `Granted`. Returns `Parked` if the deadline passes.
    pub(crate) fn park(&self, deadline: Deadline) -> Status {
        self.change(Status::Running, Status::Parked);
        while self.status() == Status::Parked {
            let limit = deadline.remaining();
            if limit.is_zero() {
                break;
            }
            let lock = self.waker.lock();
            if self.status() == Status::Parked {
                // A timed wait reads the clock, which may panic.
                sys::contain(|| sys::wait(&self.unparked, lock, limit));
            }
        }
        self.status()
    }

    /// Stores the task's waker, and returns the old one to be dropped outside the lock. The task
    /// must check its status afterwards.
    pub(crate) fn swap_waker(&self, waker: Option<Waker>) -> Option<Waker> {
        mem::replace(&mut self.waker.lock(), waker)
    }

    /// Follows a `replace` that ended the status `was`. It may make a system call or run a waker,
    /// so no lock of ours may be held.
    pub(crate) fn unpark(&self, was: Status) {
        if was == Status::Parked {
            // After this, the thread is either blocked or bound to see its new status.
            drop(self.waker.lock());
            self.unparked.notify_one();
        } else if was == Status::Pending
            && let Some(waker) = self.swap_waker(None)
        {
            sys::contain(|| waker.wake());
        }
    }

    fn decode(bits: u8) -> Status {
        use Status::*;
        [Running, Parked, Pending, Woken, Granted][usize::from(bits)]
    }
}
