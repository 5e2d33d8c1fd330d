//! How a fair lock gets out of a convoy. Only speed depends on this.
//!
//! A lock that is handed to a sleeper stands idle until that thread runs. By then the thread that
//! unlocked is back, and goes to sleep at the end of the line. With more threads than processors the
//! line never empties, and every section costs a context switch.
//!
//! To hold threads back in `lock` would let later ones overtake them. So they are held back in
//! `unlock`, when they have asked for nothing. A thread that slept for its turn, and hands the lock
//! to another sleeper, is in a convoy. It stays away for as long as it waited, which is about how
//! long the line takes to empty.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::{Waiter, poll};
use crate::sys;

/// How long a waiter spins: time for a running holder to finish a short section. Without it, two
/// running threads start a convoy whenever they meet in sections of 2 µs.
const SPIN: Duration = Duration::from_micros(3);

/// The longest that a thread stays away: time for a line of some dozens to empty.
const LONGEST_ABSENCE: Duration = Duration::from_millis(1);

thread_local! {
    /// How long this thread last slept for a turn, until that is taken.
    static SLEPT: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// Waits to be handed a fair lock.
///
/// It never yields. A thread that has yielded cannot be woken, so it would hold up all behind it.
pub(crate) fn wait_for_turn(waiter: &Waiter) {
    if !poll::is_useful() {
        return waiter.sleep();
    }
    let start = Instant::now();
    if !poll::spin_until(start + SPIN, || waiter.is_woken()) {
        waiter.sleep();
        SLEPT.set(start.elapsed());
    }
}

/// The time for which the calling thread should stay away, if it hands a lock to a sleeper.
pub(crate) struct Absence(Duration);

impl Absence {
    /// Each sleep earns one absence. So once this is taken, the thread's unlocks return at once.
    pub(crate) fn take() -> Self {
        Self(SLEPT.take().min(LONGEST_ABSENCE))
    }

    /// Sleeps, because a yield on a busy machine would last a stranger's whole time slice.
    pub(crate) fn spend(self) {
        if !self.0.is_zero() {
            sys::sleep(self.0);
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_long_sleep_earns_one_bounded_absence() {
        SLEPT.set(Duration::from_secs(3600));
        assert_eq!(Absence::take().0, LONGEST_ABSENCE);
        assert_eq!(Absence::take().0, Duration::ZERO);
    }
}
