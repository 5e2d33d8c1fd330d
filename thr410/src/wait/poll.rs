//! Waiting without sleeping, for a bounded time.
//!
//! To sleep and be woken takes two system calls and, on an idle processor, tens of microseconds.
//! Most waits are over sooner than that. So a waiter first spins, and then yields, but only while
//! that can help.

use std::hint;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::{call, sys};

/// How many pauses a thread makes before each of its first tries for a lock: time for a running
/// holder to finish a short section. Looking sooner would keep taking the holder's cache line.
const LOCK_PAUSES: [u32; 3] = [8, 16, 32];

/// How often a thread looks for an event between pauses: time for a running thread to answer.
const EVENT_SPINS: u32 = 32;

/// How long it then goes on looking between yields: time for a sleeping thread to wake and answer.
/// With less, two threads that take turns never get back to both being awake.
pub(crate) const PATIENCE: Duration = Duration::from_micros(50);

/// A yield that takes this long gave the processor to a thread that kept it for a time slice.
const SLOW_YIELD: Duration = Duration::from_micros(500);

/// After a slow yield the machine counts as busy for this many times as long, which bounds the share
/// of the time that slow yields can cost.
const BUSY_FACTOR: u32 = 20;

/// Until when it does, as [`micros`] counts.
static BUSY_UNTIL: AtomicU64 = AtomicU64::new(0);

/// Polling only repeats a check that is made anyway. It would multiply a model's executions, and
/// under a seed or Valgrind no other thread runs meanwhile.
pub(super) fn is_useful() -> bool {
    !sys::IS_MODEL && !call::is_watched()
}

/// Tries for a lock, yielding to its holder unless that is asleep. Returns whether `try_lock`
/// succeeded.
pub(crate) fn for_lock(
    mut try_lock: impl FnMut() -> bool,
    is_holder_asleep: impl FnOnce() -> bool,
) -> bool {
    if !is_useful() {
        return false;
    }
    for pauses in LOCK_PAUSES {
        (0..pauses).for_each(|_| hint::spin_loop());
        if try_lock() {
            return true;
        }
    }
    !is_holder_asleep() && yield_until(Instant::now() + PATIENCE, try_lock)
}

/// Looks for something that another thread will do. Returns whether `has_happened` saw it.
pub(crate) fn for_event(deadline: Option<Instant>, mut has_happened: impl FnMut() -> bool) -> bool {
    if !is_useful() {
        return false;
    }
    for _ in 0..EVENT_SPINS {
        if has_happened() {
            return true;
        }
        hint::spin_loop();
    }
    let end = Instant::now() + PATIENCE;
    yield_until(
        deadline.map_or(end, |deadline| deadline.min(end)),
        has_happened,
    )
}

/// Looks until `end` without giving up the processor. Returns whether `is_done` saw what it wanted.
pub(super) fn spin_until(end: Instant, mut is_done: impl FnMut() -> bool) -> bool {
    while !is_done() {
        if Instant::now() >= end {
            return false;
        }
        hint::spin_loop();
    }
    true
}

fn yield_until(end: Instant, mut is_done: impl FnMut() -> bool) -> bool {
    let mut now = Instant::now();
    while now < end && !is_busy_at(now) {
        now = timed_yield(now);
        if is_done() {
            return true;
        }
    }
    false
}

/// Yields to a thread that has just been woken.
pub(crate) fn make_way() {
    if is_useful() && !is_busy() {
        timed_yield(Instant::now());
    }
}

/// Whether a yield has lately been slow, for any thread. A model takes it that one has.
///
/// Linux cannot yield to a chosen thread. On a busy machine the processor goes to some stranger for
/// milliseconds, and no wake-up can bring it back, as it would for a thread that had slept.
pub(crate) fn is_busy() -> bool {
    sys::IS_MODEL || is_busy_at(Instant::now())
}

fn is_busy_at(now: Instant) -> bool {
    micros(now) < BUSY_UNTIL.load(Relaxed)
}

/// Yields, and returns the time afterwards.
fn timed_yield(before: Instant) -> Instant {
    sys::sched_yield();
    let after = Instant::now();
    if after - before > SLOW_YIELD {
        // A process that was stopped for an hour must not count as busy for a day.
        let taken = (after - before).min(10 * SLOW_YIELD);
        BUSY_UNTIL.store(micros(after + taken * BUSY_FACTOR), Relaxed);
    }
    after
}

/// An instant as a number, for keeping in an atomic.
fn micros(time: Instant) -> u64 {
    static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);
    time.duration_since(*EPOCH).as_micros() as u64
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn nobody_yields_to_a_holder_that_is_asleep() {
        let mut tries = 0;
        assert!(!for_lock(|| (tries += 1, false).1, || true));
        assert_eq!(tries, LOCK_PAUSES.len());
    }
}
