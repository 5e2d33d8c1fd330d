//! The system calls that the course's kernel gives a thread library. They are made from futexes, or
//! under `THR410_SEED` by a scheduler of our own.
//!
//! Every lock in this crate is built on them, and yours can be:
//!
//! ```
//! use std::sync::atomic::{AtomicI32, Ordering::{Acquire, Release}};
//! use thr410::kernel::{deschedule, gettid, make_runnable};
//!
//! static READY: AtomicI32 = AtomicI32::new(0);
//! let sleeper = gettid();
//! thr410::spawn(move || {
//!     READY.store(1, Release);
//!     // This fails if the sleeper is not asleep yet, but then the flag will keep it awake.
//!     let _ = make_runnable(sleeper);
//! })?;
//! while READY.load(Acquire) == 0 {
//!     deschedule(&READY, None);
//! }
//! # Ok::<(), thr410::Error>(())
//! ```

mod futex;

use std::time::{Duration, Instant};

pub use self::futex::Resumed;
use crate::call::Call;
use crate::error::Error;
pub(crate) use crate::report::Caller;
use crate::report::{Effect, Sleep, Subject};
use crate::sys::{self, atomic::AtomicI32, checkers};
use crate::tid::{self, Tid};
use crate::{replay, settings};

/// The calling thread's id. Any thread may ask, even inside a signal handler.
#[inline]
pub fn gettid() -> Tid {
    tid::current()
}

/// Lets another thread run, if one is waiting for this processor.
pub fn yield_now() {
    let _call = Call::about(Subject::None, "yield_now", Effect::Yields);
    yield_in_favour_of(None);
}

/// Sleeps for at least this long. Under `THR410_SEED` the time is virtual, and other threads run
/// meanwhile, as they do not during [`std::thread::sleep`].
pub fn sleep(time: Duration) {
    let _call = Call::about(Subject::None, "sleep", Effect::Yields);
    if !replay::is_scheduled() {
        return sys::sleep(time);
    }
    let (never, deadline) = (AtomicI32::new(0), deadline_after(time));
    while deschedule_as(Caller::Library, &never, deadline) != Resumed::TimedOut {}
}

/// Sleeps until [`make_runnable`] or the deadline, unless `reject` is nonzero.
///
/// Reading `reject` and going to sleep are one step, as far as `make_runnable` can tell. So a
/// thread that sets `reject` and then calls `make_runnable` cannot leave this one asleep. The read
/// is `Relaxed`. There are no spurious wake-ups.
///
/// Under `THR410_SEED` the time left until the deadline passes on the virtual clock. It is first
/// rounded up to 10 ms, so that it does not vary from run to run.
pub fn deschedule(reject: &AtomicI32, deadline: Option<Instant>) -> Resumed {
    const ROUNDING_MICROS: u64 = 10_000;
    let time_left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
    let _call = Call::about(Subject::Thread(gettid()), "deschedule", Effect::Acquires);
    checkers::exempt((&raw const *reject).addr(), size_of::<i32>());
    let deadline = match time_left {
        Some(left) if replay::is_scheduled() => u64::try_from(left.as_micros())
            .ok()
            .and_then(|micros| micros.checked_next_multiple_of(ROUNDING_MICROS))
            .and_then(|micros| deadline_after(Duration::from_micros(micros))),
        _ => deadline,
    };
    deschedule_as(Caller::Program, reject, deadline)
}

/// Wakes a thread that is asleep in [`deschedule`], which then sees all that the caller has done.
///
/// # Errors
///
/// [`Error::NotDescheduled`] for any other thread, one that waits for a lock included. The call
/// then has no effect: no permit is stored for later.
pub fn make_runnable(id: Tid) -> Result<(), Error> {
    let _call = Call::about(Subject::Thread(id), "make_runnable", Effect::Releases);
    let woken = make_runnable_as(Caller::Program, id);
    woken.then_some(()).ok_or(Error::NotDescheduled(id))
}

// The rest is for the locks. Each function picks one of the two layers.

/// The deadline must come from [`deadline_after`].
pub(crate) fn deschedule_as(
    caller: Caller,
    reject: &AtomicI32,
    deadline: Option<Instant>,
) -> Resumed {
    let sleep = Sleep::of_this_thread(caller);
    if !replay::is_scheduled() {
        return futex::deschedule(sleep, reject, deadline);
    }
    match replay::deschedule(sleep, reject, deadline) {
        None => Resumed::Rejected,
        Some(false) => Resumed::MadeRunnable,
        Some(true) => Resumed::TimedOut,
    }
}

/// Returns whether the thread was asleep.
pub(crate) fn make_runnable_as(caller: Caller, id: Tid) -> bool {
    (settings::seed().is_some() && replay::make_runnable(caller, id))
        || futex::make_runnable(caller, id)
}

pub(crate) fn is_descheduled(caller: Caller, id: Tid) -> bool {
    (settings::seed().is_some() && replay::is_descheduled(caller, id))
        || futex::is_descheduled(caller, id)
}

/// Only the seeded scheduler can honour `target`. Linux gives the processor to whom it likes.
pub(crate) fn yield_in_favour_of(target: Option<Tid>) {
    match replay::is_scheduled() {
        true => replay::yield_to(target),
        false => sys::sched_yield(),
    }
}

/// When a timeout that starts now will end. `None` is never: the clock does not go that far.
pub(crate) fn deadline_after(timeout: Duration) -> Option<Instant> {
    let _call = Call::hidden();
    match replay::is_scheduled() {
        true => replay::deadline_after(timeout),
        false => Instant::now().checked_add(timeout),
    }
}
