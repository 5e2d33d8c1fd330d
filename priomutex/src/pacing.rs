//! How long to wait without sleeping. Only speed depends on anything here.
//!
//! A hand-off to a sleeper leaves the lock idle for a context switch. If sections are brief, the
//! releaser is back before that is over, queues, and sleeps in its turn: a convoy, which feeds
//! itself for ever. [`Pacing`] recognises one, and keeps returning threads out of the line until it
//! has drained.

use std::cell::Cell;
use std::hint::spin_loop;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8};
use std::thread;
use std::time::{Duration, Instant};

use crate::deadline::Deadline;
use crate::sys;

/// Pauses before each attempt that precedes queueing. Even the first outlasts several cache misses,
/// so that a holder in a tight loop gets work done between our visits.
const BACKOFF: [u32; 4] = [32, 64, 128, 128];

/// The next in line spins for about as long as sleeping and waking would take. It never yields:
/// the lock would be handed to a thread that has given a whole time slice to some other program.
const SPIN: Duration = Duration::from_micros(30);
/// Pauses between its looks at the lock word, each of which costs the holder a cache miss.
const PAUSES_PER_ROUND: u32 = 32;

/// A turn is brief if it costs less than the context switch that hands it over.
const BRIEF_TURN: Duration = Duration::from_micros(8);
/// This many brief turns in a row, each after a wait in line, make a convoy.
const CONVOY_TURNS: u8 = 4;
/// A thread that is back this soon after a hand-off would keep the convoy going.
const QUICK_RETURN: Duration = Duration::from_micros(20);
/// How long it stands aside at most, which is time for a dozen or so sleepers to be served.
const STAND_ASIDE: Duration = Duration::from_micros(500);

// A thread that uses several mutexes may confuse their times, which costs at most a wrong guess.
thread_local! {
    /// When this thread last got a lock by waiting in line.
    static TURN_BEGAN: Cell<Option<Instant>> = const { Cell::new(None) };
    /// When this thread last handed a lock on in a convoy.
    static LEFT_CONVOY: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Recognises convoys at one mutex. These are hints, which the models need not see.
pub(crate) struct Pacing {
    /// Written only by the holder.
    brief_turns: AtomicU8,
    /// The lock has been handed to a sleeper that is not yet running.
    is_idle: AtomicBool,
}

impl Pacing {
    pub(crate) const fn new() -> Self {
        Self {
            brief_turns: AtomicU8::new(0),
            is_idle: AtomicBool::new(false),
        }
    }

    /// Notes that the lock is about to be handed to a sleeper.
    pub(crate) fn expect_sleeper(&self) {
        self.is_idle.store(true, Relaxed);
    }

    /// Notes that the caller has got the lock by waiting in line.
    pub(crate) fn begin_turn(&self) {
        self.is_idle.store(false, Relaxed);
        TURN_BEGAN.set(Some(Instant::now()));
    }

    /// Notes a contended release, which `release` makes. It returns whether that was a hand-off.
    pub(crate) fn end_turn(&self, release: impl FnOnce() -> bool) {
        let mut brief_turns = self.brief_turns.load(Relaxed);
        if let Some(began) = TURN_BEGAN.take() {
            let was_brief = began.elapsed() < BRIEF_TURN;
            brief_turns = if was_brief {
                brief_turns.saturating_add(1)
            } else {
                0
            };
            self.brief_turns.store(brief_turns, Relaxed);
        }
        // The time is taken afterwards, because waking a thread may cost us our processor.
        if release() && brief_turns >= CONVOY_TURNS {
            LEFT_CONVOY.set(Some(Instant::now()));
        }
    }

    /// Whether the caller has come straight back to a convoy. True at most once for each hand-off.
    pub(crate) fn would_feed_convoy(&self) -> bool {
        self.brief_turns.load(Relaxed) >= CONVOY_TURNS
            && LEFT_CONVOY
                .take()
                .is_some_and(|left| left.elapsed() < QUICK_RETURN)
    }

    /// The allowance of a thread that is next in line. If turns are brief and this one outlasts
    /// them, the holder is short of a processor, and spinning on would keep it from ours.
    pub(crate) fn spin(&self) -> Spin {
        let is_brief = self.brief_turns.load(Relaxed) > 0;
        let time = if is_brief { BRIEF_TURN } else { SPIN };
        Spin(sys::CAN_SPIN.then(|| Deadline::after(time)))
    }

    /// Whether the lock has been handed to a sleeper that is not yet running.
    pub(crate) fn is_idle(&self) -> bool {
        self.is_idle.load(Relaxed)
    }

    /// Offers the processor to the threads in line until `is_over`, or for a moment.
    pub(crate) fn stand_aside(&self, deadline: Deadline, is_over: impl Fn() -> bool) {
        let moment = Deadline::after(STAND_ASIDE);
        while !(is_over() || moment.has_passed() || deadline.has_passed()) {
            thread::yield_now();
        }
    }
}

/// Pauses before it yields each item, one for every attempt that a thread may make.
pub(crate) fn backoff() -> impl Iterator<Item = ()> {
    BACKOFF
        .into_iter()
        .map(|pauses| (0..pauses).for_each(|_| spin_loop()))
}

/// Until when a queued thread may spin, if at all.
pub(crate) struct Spin(Option<Deadline>);

impl Spin {
    pub(crate) const NONE: Self = Self(None);

    /// Spins for one round, or until `is_done`. Returns `false` if the allowance is spent.
    pub(crate) fn round(&self, is_done: impl Fn() -> bool) -> bool {
        if self.0.is_none_or(Deadline::has_passed) {
            return false;
        }
        (0..PAUSES_PER_ROUND)
            .take_while(|_| !is_done())
            .for_each(|_| spin_loop());
        true
    }
}
