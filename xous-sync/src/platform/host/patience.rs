//! How a thread spends the time before it blocks.
//!
//! The mutex is handed straight to the first queued thread, and nobody can use it while that thread
//! wakes up. If others join the queue as fast as it drains, every lock from then on costs a context
//! switch. So a thread that sees no queue stays awake to avoid starting one, and a thread that sees
//! one stays away until it has had time to drain.

use core::cell::Cell;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;
use core::time::Duration;
use std::time::Instant;
use std::{thread, thread_local};

/// The least that each round of yielding lasts. Together they are about one context switch.
const SLICES: [Duration; 3] = [
    Duration::ZERO,
    Duration::from_micros(2),
    Duration::from_micros(8),
];

/// How long a waiter stays awake for its reply: a little more than it takes to wake the thread that
/// will send it.
const PROMPT_REPLY: Duration = Duration::from_micros(60);

/// A thread whose replies are never prompt still polls once in this many waits, in case that changes.
const RAREST_POLL: u32 = 128;

/// A generous estimate of one hand-off to a sleeping thread.
const HAND_OFF: Duration = Duration::from_micros(50);

/// Bounds the delay that a great many threads can cause each other.
const LONGEST_NAP: Duration = Duration::from_millis(5);

/// The threads now in [`nap`].
static NAPPING: AtomicU32 = AtomicU32::new(0);

thread_local! {
    /// This thread's waits since a reply last came while it polled. It starts with no such luck.
    static SLOW_WAITS: Cell<u32> = const { Cell::new(2) };
}

pub(super) fn yield_slice(round: usize, queued: usize) {
    if round > 0 && queued > 0 {
        nap();
    } else {
        let slice = SLICES.get(round).copied().unwrap_or_default();
        yield_until(slice, || false);
    }
}

/// Sleeps for one hand-off for each other thread that is napping, so that however many there are,
/// they come back no faster than a queue drains. The first sleeps as briefly as the system allows.
pub(super) fn nap() {
    let others = NAPPING.fetch_add(1, Relaxed);
    thread::sleep((HAND_OFF * others).clamp(Duration::from_micros(1), LONGEST_NAP));
    NAPPING.fetch_sub(1, Relaxed);
}

/// Stays awake a little for a reply, so that two threads that take turns never need waking.
///
/// That is a waste if replies are slow, or if the other thread cannot run meanwhile, as when virtual
/// processors share a real one. So each failure doubles the number of waits before the next try.
pub(super) fn poll<T>(mut ready: impl FnMut() -> Option<T>) -> Option<T> {
    let waits = SLOW_WAITS.get().wrapping_add(1);
    SLOW_WAITS.set(waits);
    if !waits.is_power_of_two() && !waits.is_multiple_of(RAREST_POLL) {
        return None;
    }
    let mut reply = None;
    let took = yield_until(PROMPT_REPLY, || {
        reply = ready();
        reply.is_some()
    });
    if took < PROMPT_REPLY {
        SLOW_WAITS.set(0);
    }
    reply
}

/// Yields at least once, and then until `limit` has passed or `done` holds. Returns how long that
/// took. Unlike spinning, it lets the awaited thread run if that shares our core.
fn yield_until(limit: Duration, mut done: impl FnMut() -> bool) -> Duration {
    let start = Instant::now();
    loop {
        thread::yield_now();
        let took = start.elapsed();
        if done() || took >= limit {
            return took;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_whose_replies_are_slow_polls_ever_less_often_but_never_stops() {
        let polls = (0..1100).filter(|_| {
            let mut polled = false;
            poll(|| {
                polled = true;
                None::<()>
            });
            polled
        });
        let polls: std::vec::Vec<u32> = polls.collect();
        let gaps = polls.windows(2).map(|pair| pair[1] - pair[0]);
        assert!(gaps.eq([4, 8, 16, 32, 64].into_iter().chain([RAREST_POLL; 7])));
    }
}
