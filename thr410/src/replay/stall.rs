//! Noticing that a seeded run has stopped.
//!
//! The scheduler acts only inside calls, so it cannot take the turn from a thread that makes none.
//! Instead, the threads that wait for a turn wake now and then, and look at the virtual clock.

use std::time::{Duration, Instant};

use super::schedule::Schedule;
use crate::report::{self, deadlock};

const LOOK_EVERY: Duration = Duration::from_secs(1);

/// A deadlock is not certain while a thread that has just ended is on its way out.
const IDLE_LOOK_EVERY: Duration = Duration::from_millis(5);

/// After how many looks at a clock that stands still we say so, and then give up. We count looks,
/// not seconds, so that time spent stopped in a debugger does not count.
const LOOKS_TO_WARN: u32 = 2;
const LOOKS_TO_ABORT: u32 = 10;

#[derive(Default)]
pub(super) struct Watch {
    /// When the last look that counted was, and what the virtual clock said.
    last: Option<(Instant, Duration)>,
    looks_without_progress: u32,
}

impl Watch {
    /// Reports a deadlock or a stall, if there is one. Returns when to look again.
    pub(super) fn look(&mut self, schedule: &Schedule) -> Instant {
        let is_idle = schedule.running().is_none();
        if is_idle && deadlock::is_certain(&schedule.sleepers()) {
            // SAFETY: we have the schedule, so nobody wakes.
            unsafe { deadlock::fail(schedule.sleepers()) };
        }
        let now = Instant::now();
        if self.last.is_none_or(|(at, _)| now - at >= LOOK_EVERY) {
            let has_moved = self.last.is_none_or(|(_, clock)| clock != schedule.clock());
            self.looks_without_progress = if has_moved {
                0
            } else {
                self.looks_without_progress + 1
            };
            self.last = Some((now, schedule.clock()));
            self.complain(schedule);
        }
        now + if is_idle { IDLE_LOOK_EVERY } else { LOOK_EVERY }
    }

    fn complain(&self, schedule: &Schedule) {
        let is_stuck = schedule.running().is_none() || schedule.holds_others_up();
        match self.looks_without_progress {
            LOOKS_TO_WARN => report::log(format_args!("{}", describe(schedule))),
            LOOKS_TO_ABORT if is_stuck => report::fail(format_args!(
                "giving up, after {LOOKS_TO_ABORT} seconds in which no thread called the library"
            )),
            _ => {}
        }
    }
}

fn describe(schedule: &Schedule) -> String {
    match schedule.running() {
        Some(id) => format!(
            "thread {id} has spun or blocked outside the library for {LOOKS_TO_WARN} seconds. Under \
             a seed no other thread runs until it calls the library, as a yield would"
        ),
        None => format!(
            "deadlock, unless a signal handler or a thread outside the library wakes one of these:{}",
            // SAFETY: we have the schedule, so nobody wakes.
            unsafe { deadlock::describe(schedule.sleepers()) }
        ),
    }
}
