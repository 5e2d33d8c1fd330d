//! How a thread spends the time before it blocks.
//!
//! The mutex is handed straight to the first queued thread, and nobody can use it while that thread
//! wakes up. If others join the queue as fast as it drains, every lock from then on costs a context
//! switch. So a thread that sees no queue yields, to avoid starting one, and a thread that sees one
//! sleeps until it has had time to drain.
//!
//! Yields are cheap only while no other thread wants the core for long. On a busy machine each one
//! can give a whole time slice away. So after a slow yield the process makes none for a while: its
//! threads spin once, and then sleep.

use core::cell::Cell;
use core::hint;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;
use core::time::Duration;
use std::time::Instant;
use std::{thread, thread_local};

use once_cell::sync::Lazy;

use crate::platform::YIELDS;

/// The least that the last yield lasts: about one hand-off to a thread that is still awake. The
/// earlier ones are as short as they can be, so that a mutex that comes free is soon noticed.
const LAST_YIELD: Duration = Duration::from_micros(3);

/// Stands in for the first yield on a busy machine. Without it, a queue with several producers
/// sleeps over sections that were about to end, and runs at half the rate.
const SPIN: Duration = Duration::from_nanos(500);

/// How long a waiter stays awake for its reply: a little more than it takes to wake the thread that
/// will send it.
const PROMPT_REPLY: Duration = Duration::from_micros(60);

/// Scales [`sleep_length`].
const SLEEP_UNIT: Duration = Duration::from_micros(2);

/// Bounds the delay that a great many threads can cause each other.
const LONGEST_SLEEP: Duration = Duration::from_millis(5);

/// The threads now in [`sleep`].
static SLEEPERS: AtomicU32 = AtomicU32::new(0);

static LOAD: Load = Load::new();

thread_local! {
    static LAST_REPLY_WAS_PROMPT: Cell<bool> = const { Cell::new(false) };
}

/// The time since the in-process server was first needed.
pub(super) fn now() -> Duration {
    static EPOCH: Lazy<Instant> = Lazy::new(Instant::now);
    EPOCH.elapsed()
}

pub(super) fn yield_slice(round: usize, queued: usize) {
    let start = now();
    let is_busy = LOAD.is_busy(start);
    if round > 0 && (queued > 0 || is_busy) {
        sleep();
    } else if is_busy {
        while now() < start + SPIN {
            hint::spin_loop();
        }
    } else if round < YIELDS - 1 {
        yield_until(start, Duration::ZERO, || Some(()));
    } else {
        yield_until(start, LAST_YIELD, || None::<()>);
    }
}

/// Sleeps for longer the more threads are doing so.
pub(super) fn sleep() {
    thread::sleep(sleep_length(SLEEPERS.fetch_add(1, Relaxed)));
    SLEEPERS.fetch_sub(1, Relaxed);
}

/// It grows with the square of the `others` asleep. The few threads of a barrier must be back at
/// once, while dozens that share a hot mutex would keep interrupting its holder.
fn sleep_length(others: u32) -> Duration {
    (SLEEP_UNIT * others.saturating_mul(others)).clamp(Duration::from_micros(1), LONGEST_SLEEP)
}

/// Waits for a reply from another thread, by `poll` for a moment and then by `block`.
///
/// Threads that take turns, or meet at a barrier, then never need waking. Polling for a slow reply
/// is a waste, so a thread polls only if its last reply was prompt.
pub(super) fn wait<T>(poll: impl FnMut() -> Option<T>, block: impl FnOnce() -> T) -> T {
    let start = now();
    let is_worth_polling = LAST_REPLY_WAS_PROMPT.get() && !LOAD.is_busy(start);
    let reply = is_worth_polling.then(|| yield_until(start, PROMPT_REPLY, poll));
    let reply = reply.flatten().unwrap_or_else(block);
    LAST_REPLY_WAS_PROMPT.set(now() < start + PROMPT_REPLY);
    reply
}

/// Yields at least once, and then until `poll` succeeds or `limit` has passed since `start`. Unlike
/// spinning, this lets the awaited thread run if it shares our core.
fn yield_until<T>(
    start: Duration,
    limit: Duration,
    mut poll: impl FnMut() -> Option<T>,
) -> Option<T> {
    loop {
        thread::yield_now();
        let (end, result) = (now(), poll());
        if result.is_some() || end >= start + limit {
            LOAD.note_yield(start, end);
            return result;
        }
    }
}

/// Whether the machine is busy, judged by when a yield was last slow. That time is in milliseconds,
/// and wraps.
struct Load(AtomicU32);

impl Load {
    /// Longer than threads that share a lock take to pass the core round, and shorter than a time
    /// slice.
    const SLOW_YIELD: Duration = Duration::from_millis(1);

    /// Long enough that the time slice lost in trying again is a few percent.
    const BUSY_MILLIS: u32 = 100;

    const fn new() -> Self {
        Self(AtomicU32::new(Self::BUSY_MILLIS.wrapping_neg()))
    }

    fn note_yield(&self, start: Duration, end: Duration) {
        if end >= start + Self::SLOW_YIELD {
            self.0.store(end.as_millis() as u32, Relaxed);
        }
    }

    fn is_busy(&self, now: Duration) -> bool {
        (now.as_millis() as u32).wrapping_sub(self.0.load(Relaxed)) < Self::BUSY_MILLIS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_slow_yield_stops_yields_and_only_for_a_while() {
        let ms = Duration::from_millis;
        // The second start is just before the stored time wraps.
        for start in [ms(0), ms(u64::from(u32::MAX) - 150)] {
            let load = Load::new();
            load.note_yield(start, start + PROMPT_REPLY);
            assert!(!load.is_busy(start + ms(1)));
            load.note_yield(start + ms(100), start + ms(103));
            assert!(load.is_busy(start + ms(103)) && load.is_busy(start + ms(202)));
            assert!(!load.is_busy(start + ms(203)));
        }
    }

    #[test]
    fn a_sleep_is_never_empty_and_never_over_five_milliseconds() {
        assert!(sleep_length(0) > Duration::ZERO);
        assert_eq!(sleep_length(u32::MAX), Duration::from_millis(5));
    }

    #[test]
    fn a_thread_does_not_poll_after_a_slow_reply() {
        wait(|| None, || thread::sleep(PROMPT_REPLY));
        assert_eq!(wait(|| Some("polled"), || "blocked"), "blocked");
    }
}
