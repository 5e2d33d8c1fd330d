//! The platform under loom, and the controls that the models have over it.

use std::cell::Cell;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

pub(crate) use loom::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicUsize, fence};
pub(crate) use loom::sync::{Condvar, Mutex, MutexGuard};

pub(crate) const CAN_SPIN: bool = false;

/// The one timeout that runs out in a model. Any longer wait with a limit is a watcher's nap.
pub const MOMENT: Duration = Duration::from_nanos(1);

/// What stands in for the compiler fence of an unlock, which loom lacks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unlock {
    /// Nothing, which is weaker. An unlock may miss any arrival, and naps end. This shows that the
    /// watch finds every stranded lock.
    Unfenced,
    /// A full fence, which is stronger, and naps never end. This shows that no wake-up depends on a
    /// nap unless a store was still in flight.
    Fenced,
}

// All the threads of a model run on one real thread, and so share these.
thread_local! {
    static CLOCK: Cell<Instant> = Cell::new(Instant::now());
    static UNLOCK: Cell<Unlock> = const { Cell::new(Unlock::Unfenced) };
}

/// Applies to the models that this thread runs from now on.
pub fn set_unlock(unlock: Unlock) {
    UNLOCK.set(unlock);
}

/// Moves the clock, which otherwise stands still until a timed wait begins.
pub fn advance_clock(by: Duration) {
    CLOCK.set(now() + by);
}

pub(crate) fn now() -> Instant {
    CLOCK.get()
}

pub(crate) fn light_fence() {
    if UNLOCK.get() == Unlock::Fenced {
        // SeqCst: pairs with the fence in `RawMutex::look_out`.
        fence(SeqCst);
    }
}

pub(crate) fn wait(condvar: &Condvar, guard: MutexGuard<'_, ()>, limit: Duration) {
    if limit <= MOMENT {
        // Loom chooses when the thread carries on, and so tries the timeout at every point of the
        // other threads' progress.
        advance_clock(limit);
    } else if limit == Duration::MAX || UNLOCK.get() == Unlock::Fenced {
        drop(condvar.wait(guard));
    } else {
        // A yield synchronises with nothing. Loom only promises that a value which the thread has
        // seen before is not read again if there is a newer one: stores arrive in the end.
        drop(guard);
        loom::thread::yield_now();
    }
}

macro_rules! const_fn {
    ($function:item) => {
        $function
    };
}
pub(crate) use const_fn;
