//! Finding a lock that was freed without its line being seen.
//!
//! The holder looks at the status after its store, and a waiter looks at `holder` after its push.
//! With a full fence on each side, one would see the other. But that fence would double the cost of
//! an uncontended lock, so the holder has only a compiler fence, and its store may still be in
//! flight when the waiter looks. One waiter makes up for that by looking again.
//!
//! Only a holder that reads `Empty` or `Waking` frees the lock without serving the line, and once
//! it has seen a later status it cannot read the earlier one. So these waiters keep watch:
//!
//! - the one whose push ended `Empty`, or which a notifier roused for that reason;
//! - the one that was roused when `Waking` was declared;
//! - the head of the line, when a watcher gives up.
//!
//! A watcher that gets the lock needs no successor, because it has seen the line itself. Hence,
//! while anybody is queued, either a watcher is too, or the holder is bound to see the line. All
//! other waiters sleep until they are woken.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use super::{FREE, RawMutex};
use crate::sys::fence;

/// Far longer than a processor keeps a store to itself, and about what a wake-up may take anyway.
const FIRST_NAP: Duration = Duration::from_micros(100);
/// The language promises only that a store arrives in the end, so the watch never stops. At this
/// rate it wakes three times in the first second, and six times in the first day.
const NAP_GROWTH: u32 = 32;

/// A waiter's duty to look out, if it has it.
pub(super) struct Watch {
    nap: Duration,
}

impl Watch {
    pub(super) const ON: Self = Self { nap: FIRST_NAP };
    pub(super) const OFF: Self = Self { nap: Duration::MAX };

    pub(super) fn is_on(&self) -> bool {
        self.nap != Self::OFF.nap
    }

    /// How long the waiter may sleep before it looks again.
    pub(super) fn next_nap(&mut self) -> Duration {
        let nap = self.nap;
        self.nap = nap.saturating_mul(NAP_GROWTH);
        nap
    }
}

impl RawMutex {
    /// The waiter's check for a stranded lock.
    pub(super) fn look_out(&self) {
        // SeqCst: pairs with the light fence in `free`.
        fence(SeqCst);
        if self.holder.load(Relaxed) == FREE {
            self.rescue();
        }
    }
}

/// No processor delays a store for long enough to test, so these call `free` and look at nothing.
#[cfg(all(test, not(loom)))]
mod tests {
    use std::sync::{Arc, mpsc};
    use std::thread;

    use super::*;
    use crate::deadline::Deadline;
    use crate::policy::Policy;

    const PATIENCE: Duration = Duration::from_secs(180);
    /// Time enough for a waiter to stop spinning, unless the machine is busy.
    const SETTLE: Duration = Duration::from_millis(20);

    /// Starts a thread that asks for the lock, and reports whether it got it.
    fn ask(raw: &Arc<RawMutex>, timeout: Duration) -> mpsc::Receiver<bool> {
        let (raw, (report, outcome)) = (Arc::clone(raw), mpsc::channel());
        thread::spawn(move || report.send(raw.lock_until(0, || Deadline::after(timeout))));
        thread::sleep(SETTLE);
        outcome
    }

    fn held(policy: Policy) -> Arc<RawMutex> {
        let raw = Arc::new(RawMutex::new(policy));
        raw.lock(1);
        raw
    }

    #[test]
    fn a_sleeper_finds_a_lock_that_was_freed_behind_its_back() {
        for policy in [Policy::HandOff, Policy::Overtake] {
            let raw = held(policy);
            let sleeper = ask(&raw, Duration::MAX);
            raw.free();
            assert_eq!(sleeper.recv_timeout(PATIENCE), Ok(true));
        }
    }

    #[test]
    fn a_watcher_that_gives_up_leaves_a_successor() {
        for policy in [Policy::HandOff, Policy::Overtake] {
            let raw = held(policy);
            let (watcher, successor) = (ask(&raw, 3 * SETTLE), ask(&raw, Duration::MAX));
            assert_eq!(watcher.recv_timeout(PATIENCE), Ok(false));
            thread::sleep(SETTLE);
            raw.free();
            assert_eq!(successor.recv_timeout(PATIENCE), Ok(true));
        }
    }
}
