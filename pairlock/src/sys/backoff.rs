//! How a writer waits. Readers wake nobody, so it polls.

use std::time::{Duration, Instant};

use crate::sys;

/// Rounds of spinning, each twice as long as the last: a few microseconds, which outlasts most reads.
const SPIN_ROUNDS: u32 = 7;

/// Shorter sleeps would vanish in the kernel's timer slack.
const FIRST_SLEEP: Duration = Duration::from_micros(50);

/// Under a hypervisor a wake-up can cost 30 µs, and this keeps that below 2% of a core. The writer then
/// notices the end of the last read after a millisecond on average.
const LONGEST_SLEEP: Duration = Duration::from_millis(2);

pub(crate) struct Backoff {
    timeout: Duration,
    /// When the first sleep began. A writer that does not sleep never reads the clock.
    start: Option<Instant>,
    round: u32,
    sleep: Duration,
}

impl Backoff {
    #[inline]
    pub(crate) fn new(timeout: Duration) -> Self {
        Self {
            timeout,
            start: None,
            round: 0,
            sleep: FIRST_SLEEP,
        }
    }

    pub(crate) fn endless() -> Self {
        Self::new(Duration::MAX)
    }

    /// Waits a little longer than last time, or returns false if the time is up.
    #[cold]
    pub(crate) fn pause(&mut self) -> bool {
        if self.timeout.is_zero() {
            return false;
        }
        if self.round < SPIN_ROUNDS {
            sys::spin(1 << self.round);
            self.round += 1;
            return true;
        }
        let now = Instant::now();
        let waited = now - *self.start.get_or_insert(now);
        if waited >= self.timeout {
            return false;
        }
        sys::sleep(self.sleep.min(self.timeout - waited));
        self.sleep = LONGEST_SLEEP.min(2 * self.sleep);
        true
    }
}
