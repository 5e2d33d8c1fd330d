//! The platform that ships.

use std::sync::atomic::{Ordering::SeqCst, compiler_fence};
use std::time::{Duration, Instant};

pub(crate) use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicUsize, fence};
pub(crate) use std::sync::{Condvar, Mutex, MutexGuard};

/// Whether waiting without sleeping can achieve anything.
pub(crate) const CAN_SPIN: bool = true;

/// The releaser's half of the fence pair described in `raw::watch`.
#[inline]
pub(crate) fn light_fence() {
    // Unmodelled: loom has no compiler fence. The models run with a full fence here, and with none.
    compiler_fence(SeqCst);
}

#[inline]
pub(crate) fn now() -> Instant {
    Instant::now()
}

/// Waits for a notification, for at most `limit`. `Duration::MAX` sets no timer.
pub(crate) fn wait(condvar: &Condvar, guard: MutexGuard<'_, ()>, limit: Duration) {
    if limit == Duration::MAX {
        drop(condvar.wait(guard));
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
