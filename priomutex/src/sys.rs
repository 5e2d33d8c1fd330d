//! The platform: `std`, or loom when the models run.

use std::sync::PoisonError;

pub(crate) use platform::*;

/// A lock that is held for a few instructions, and never across a user's code.
pub(crate) struct ShortLock<T>(Mutex<T>);

impl<T> ShortLock<T> {
    const_fn! {
        pub(crate) fn new(value: T) -> Self {
            Self(Mutex::new(value))
        }
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(not(loom))]
mod platform {
    use std::sync::PoisonError;
    use std::sync::atomic::{Ordering::SeqCst, compiler_fence};
    use std::time::{Duration, Instant};

    pub(crate) use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicUsize, fence};
    pub(crate) use std::sync::{Condvar, Mutex, MutexGuard};

    /// Whether waiting without sleeping can achieve anything.
    pub(crate) const CAN_SPIN: bool = true;

    /// How long a queued thread sleeps before it first looks for a release that missed it. This
    /// exceeds a scheduler tick, so that the kernel need not reprogram its timer.
    pub(crate) const FIRST_NAP: Duration = Duration::from_millis(10);

    /// The releaser's half of the fence pair described in `raw`.
    #[inline]
    pub(crate) fn light_fence() {
        // Unmodelled: loom has no compiler fence, and runs the full fence below in its place.
        compiler_fence(SeqCst);
    }

    #[inline]
    pub(crate) fn now() -> Instant {
        Instant::now()
    }

    /// Waits for a notification, for at most `limit`.
    pub(crate) fn wait(condvar: &Condvar, guard: MutexGuard<'_, ()>, limit: Duration) {
        if limit == Duration::MAX {
            drop(condvar.wait(guard).unwrap_or_else(PoisonError::into_inner));
        } else {
            drop(condvar.wait_timeout(guard, limit));
        }
    }

    /// Makes a function `const`, except under loom, which has no `const` constructors.
    macro_rules! const_fn {
        ($(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => {
            $(#[$attribute])* $visibility const fn $($rest)*
        };
    }
    pub(crate) use const_fn;
}

#[cfg(loom)]
pub use platform::advance_clock;

#[cfg(loom)]
mod platform {
    use std::cell::Cell;
    use std::sync::atomic::Ordering::SeqCst;
    use std::time::{Duration, Instant};

    pub(crate) use loom::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicUsize, fence};
    pub(crate) use loom::sync::{Condvar, Mutex, MutexGuard};

    pub(crate) const CAN_SPIN: bool = false;

    /// Naps never end in a model, so they cannot hide a lost wake-up.
    pub(crate) const FIRST_NAP: Duration = Duration::MAX;

    /// The models assume that a compiler fence, and a waiter that keeps looking, are together as
    /// good as two full fences.
    pub(crate) fn light_fence() {
        // SeqCst: pairs with the fence in `RawMutex::look_out`.
        fence(SeqCst);
    }

    thread_local! {
        /// All the threads of a model run on one real thread, and so share this clock.
        static CLOCK: Cell<Instant> = Cell::new(Instant::now());
    }

    pub(crate) fn now() -> Instant {
        CLOCK.get()
    }

    /// Moves the models' clock, which otherwise stands still until a timed wait begins.
    pub fn advance_clock(by: Duration) {
        CLOCK.set(now() + by);
    }

    /// A timed wait runs out at once. Loom chooses when the thread carries on, and so explores the
    /// timeout at every point of the other threads' progress.
    pub(crate) fn wait(condvar: &Condvar, guard: MutexGuard<'_, ()>, limit: Duration) {
        if limit == Duration::MAX {
            drop(condvar.wait(guard));
        } else {
            advance_clock(limit);
        }
    }

    macro_rules! const_fn {
        ($function:item) => {
            $function
        };
    }
    pub(crate) use const_fn;
}
