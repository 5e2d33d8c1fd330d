//! Waiting without sleeping, for a bounded time.
//!
//! To sleep and be woken takes two system calls and, on an idle processor, tens of microseconds.
//! Most waits are over sooner than that.

use std::cell::Cell;
use std::hint;
use std::time::{Duration, Instant};

use crate::{kernel, sys};

/// How many pauses a thread makes before each of its first tries for a lock: time for a running
/// holder to finish a short section. Looking sooner would keep taking the holder's cache line.
const LOCK_PAUSES: [u32; 3] = [8, 16, 32];

/// How often it then yields to the holder before it sleeps.
const LOCK_YIELDS: u32 = 4;

/// How often a thread looks for an event between pauses: time for a running thread to answer.
const EVENT_SPINS: u32 = 32;

/// How long it then goes on looking between yields: time for a sleeping thread to wake and answer.
/// With less, two threads that take turns never get back to both being awake.
pub(crate) const EVENT_PATIENCE: Duration = Duration::from_micros(50);

/// A yield that takes this long gave the processor to a thread that kept it for a time slice.
const SLOW_YIELD: Duration = Duration::from_micros(500);

/// After a slow yield a thread makes no optional ones for this many times as long, which bounds the
/// share of its time that they can cost.
const ABSTINENCE: u32 = 20;

/// Tries for a lock, giving its holder time in between. Returns whether `try_lock` succeeded.
pub(crate) fn for_lock(mut try_lock: impl FnMut() -> bool) -> bool {
    if !sys::POLLS {
        return false;
    }
    for pauses in LOCK_PAUSES {
        (0..pauses).for_each(|_| hint::spin_loop());
        if try_lock() {
            return true;
        }
    }
    (0..LOCK_YIELDS).any(|_| {
        kernel::yield_now();
        try_lock()
    })
}

/// Looks for something that another thread will do. Returns whether `has_happened` saw it.
pub(crate) fn for_event(deadline: Option<Instant>, mut has_happened: impl FnMut() -> bool) -> bool {
    if !sys::POLLS {
        return false;
    }
    for _ in 0..EVENT_SPINS {
        if has_happened() {
            return true;
        }
        hint::spin_loop();
    }
    let patience = Instant::now() + EVENT_PATIENCE;
    let end = deadline.map_or(patience, |deadline| deadline.min(patience));
    while Instant::now() < end && yield_if_cheap() {
        if has_happened() {
            return true;
        }
    }
    false
}

/// Yields unless that has lately been slow, and returns whether it did.
///
/// Linux cannot yield to a chosen thread. On a busy machine the processor goes to some stranger for
/// milliseconds, and no wake-up can bring it back, as it would for a thread that had slept.
pub(crate) fn yield_if_cheap() -> bool {
    thread_local! {
        static ABSTAIN_UNTIL: Cell<Option<Instant>> = const { Cell::new(None) };
    }
    let start = Instant::now();
    if ABSTAIN_UNTIL.get().is_some_and(|end| start < end) {
        return false;
    }
    kernel::yield_now();
    let taken = start.elapsed();
    if taken > SLOW_YIELD {
        ABSTAIN_UNTIL.set(Some(start + taken * ABSTINENCE));
    }
    true
}
