//! The platform under loom, and the controls that the models have over it.

use std::cell::Cell;
use std::time::{Duration, Instant};

pub(crate) use loom::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU32, AtomicUsize};
pub(crate) use loom::sync::{Condvar, Mutex, MutexGuard};

pub(crate) const CAN_SPIN: bool = false;

/// The one timeout that runs out in a model.
pub const MOMENT: Duration = Duration::from_nanos(1);

// All the threads of a model run on one real thread, and so share these.
thread_local! {
    static IS_CONVOY: Cell<bool> = const { Cell::new(false) };
    static CLOCK: Cell<Instant> = Cell::new(Instant::now());
}

/// Makes every contended lock, or none, take itself to be in a convoy.
pub fn set_convoy(is_convoy: bool) {
    IS_CONVOY.set(is_convoy);
}

pub(crate) fn guess(_: impl FnOnce() -> bool) -> bool {
    IS_CONVOY.get()
}

/// Moves the clock, which otherwise stands still until a timed wait begins.
pub fn advance_clock(by: Duration) {
    CLOCK.set(now() + by);
}

pub(crate) fn now() -> Instant {
    CLOCK.get()
}

pub(crate) fn wait<T>(condvar: &Condvar, guard: MutexGuard<'_, T>, limit: Duration) {
    if limit <= MOMENT {
        // Loom chooses when the thread carries on, and so tries the timeout at every point of the
        // other threads' progress.
        advance_clock(limit);
    } else {
        drop(condvar.wait(guard));
    }
}

pub(crate) fn process_id() -> u32 {
    1
}

macro_rules! const_fn {
    ($function:item) => {
        $function
    };
}
pub(crate) use const_fn;
