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

use crate::platform::YIELDS;

/// The least that the last yield lasts: about one hand-off to a thread that is still awake. The
/// earlier ones are as short as they can be, so that a mutex that comes free is soon noticed.
const LAST_SLICE: Duration = Duration::from_micros(3);

/// How long a waiter stays awake for its reply: a little more than it takes to wake the thread that
/// will send it.
const PROMPT_REPLY: Duration = Duration::from_micros(60);

/// A generous estimate of one hand-off to a sleeping thread.
const HAND_OFF: Duration = Duration::from_micros(50);

/// Bounds the delay that a great many threads can cause each other.
const LONGEST_NAP: Duration = Duration::from_millis(5);

/// The threads now in [`nap`].
static NAPPING: AtomicU32 = AtomicU32::new(0);

thread_local! {
    static BUDGET: Cell<Budget> = const { Cell::new(Budget::NEW) };
}

pub(super) fn yield_slice(round: usize, queued: usize) {
    if round > 0 && queued > 0 {
        nap();
    } else if round < YIELDS - 1 {
        thread::yield_now();
    } else {
        yield_until(LAST_SLICE, || false);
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
/// That is a waste if replies are slow, and a great one on a busy machine, where a yield may give a
/// whole time slice to some other program. So it has a [`Budget`].
pub(super) fn poll<T>(mut ready: impl FnMut() -> Option<T>) -> Option<T> {
    let mut reply = None;
    BUDGET.set(BUDGET.get().after_wait(|| {
        yield_until(PROMPT_REPLY, || {
            reply = ready();
            reply.is_some()
        })
    }));
    reply
}

/// The microseconds that a thread's polls have saved, less those that they have wasted. It polls
/// only when it is not in debt.
#[derive(Clone, Copy)]
struct Budget(i32);

impl Budget {
    /// A thread that waits only once or twice has no use for polling.
    const NEW: Self = Self(-2);
    /// A low estimate of what a prompt reply saves.
    const SAVING: i32 = 4;
    /// What a wait without a poll pays off, so that a thread tries again in the end.
    const REPAYMENT: i32 = 1;
    /// The most credit or debt: about two of the scheduler's time slices.
    const LIMIT: i32 = 8000;

    /// Accounts for one wait. If it can afford to, it calls `poll`, which says how long it took.
    fn after_wait(self, poll: impl FnOnce() -> Duration) -> Self {
        let change = match (self.0 >= 0).then(poll) {
            None => Self::REPAYMENT,
            Some(took) if took < PROMPT_REPLY => Self::SAVING,
            Some(took) => -i32::try_from(took.as_micros()).unwrap_or(i32::MAX),
        };
        Self((self.0 + change).clamp(-Self::LIMIT, Self::LIMIT))
    }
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

    /// How many of `waits` waits begin with a poll, if polls take the given times over and over.
    fn polls(budget: &mut Budget, waits: usize, times: &[Duration]) -> usize {
        let mut polls = 0;
        for _ in 0..waits {
            *budget = budget.after_wait(|| {
                polls += 1;
                times[(polls - 1) % times.len()]
            });
        }
        polls
    }

    const PROMPT: Duration = Duration::ZERO;
    const TIME_SLICE: Duration = Duration::from_millis(3);

    #[test]
    fn a_thread_whose_replies_are_slow_polls_seldom_but_never_stops() {
        assert_eq!(polls(&mut Budget(0), 6100, &[PROMPT_REPLY]), 100);
        assert_eq!(polls(&mut Budget(0), 20_000, &[Duration::MAX]), 3);
    }

    #[test]
    fn a_few_prompt_replies_do_not_pay_for_a_lost_time_slice() {
        let busy_machine = [PROMPT, PROMPT, PROMPT, TIME_SLICE];
        assert_eq!(polls(&mut Budget(0), 29_000, &busy_machine), 40);
    }

    #[test]
    fn many_prompt_replies_pay_for_a_stall_but_not_for_ever() {
        let mut budget = Budget(0);
        assert_eq!(polls(&mut budget, 100_000, &[PROMPT]), 100_000);
        assert_eq!(polls(&mut budget, 100, &[TIME_SLICE]), 3);
    }
}
