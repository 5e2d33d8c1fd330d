//! Recognises a convoy under `Policy::HandOff`. Only speed depends on this.
//!
//! A hand-off to a parked thread leaves the lock idle for a context switch. If sections are brief,
//! the releaser is back before that is over, queues, and parks in its turn, so every section from
//! then on costs a switch. With more threads than cores, that halves the rate of sections of a
//! microsecond or two. The cure is for returning threads to let the queue drain before they join it.

use std::cell::Cell;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::sys;

/// A turn is brief if its thread wants the lock again this soon after getting it.
const BRIEF: Duration = Duration::from_micros(20);
/// This many brief turns in a row make a convoy.
const TURNS: u8 = 4;
/// How long a thread waits for the queue to drain.
pub(crate) const DRAIN_LIMIT: Duration = Duration::from_micros(500);

thread_local! {
    /// When this thread last got a mutex by queueing, and whether it has handed one on since.
    static TURN: Cell<(Option<Instant>, bool)> = const { Cell::new((None, false)) };
}

pub(crate) struct Convoy {
    brief_turns: AtomicU8,
}

impl Convoy {
    pub(crate) const fn new() -> Self {
        Self {
            brief_turns: AtomicU8::new(0),
        }
    }

    pub(crate) fn begin_turn() {
        TURN.set((sys::contain(sys::now), false));
    }

    pub(crate) fn hand_on() {
        TURN.set((TURN.get().0, true));
    }

    /// Whether this thread, which has found the mutex locked, has come straight back to a convoy.
    pub(crate) fn is_rejoined(&self) -> bool {
        sys::guess(|| self.count_turn() >= TURNS)
    }

    /// Ends this thread's turn, and returns how many in a row have been brief.
    fn count_turn(&self) -> u8 {
        let (Some(began), true) = TURN.take() else {
            return 0;
        };
        let turns = match sys::contain(sys::now) {
            Some(now) if now - began < BRIEF => self.brief_turns.load(Relaxed).saturating_add(1),
            _ => 0,
        };
        self.brief_turns.store(turns, Relaxed);
        turns
    }
}
