//! How long a thread polls before it parks. Only speed depends on this.
//!
//! Nobody yields: on a busy machine that costs milliseconds, and no wake-up cuts it short.

use std::hint::spin_loop;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::deadline::Deadline;
use crate::sys;

/// Pauses between two looks at memory that another thread is using.
const PAUSES: u32 = 8;

/// How long the next waiter polls: about what parking and waking would take.
const POLL_TIME: Duration = Duration::from_micros(20);
/// On one core, or at a barrier, polling only keeps the awaited thread from running. So it stops
/// after this many failures in a row...
const MAX_MISSES: u8 = 4;
/// ...and is then tried in one wait out of this many.
const PROBE_EVERY: u8 = 64;

/// Waits, twice as long each time, before each of four retries. Together they outlast a section of
/// a few microseconds, which would otherwise cost a context switch.
pub(crate) fn retries() -> impl Iterator<Item = ()> {
    let retries = if sys::CAN_SPIN { 4 } else { 0 };
    (1..=retries).map(|retry| pause(PAUSES << retry))
}

/// The polling of a queued or waiting thread, which lets a hand-off or a notification find it
/// running. A producer and a consumer on two cores then make no system calls.
pub(crate) struct Spin {
    /// Waits since polling last succeeded.
    misses: AtomicU8,
}

impl Spin {
    pub(crate) const fn new() -> Self {
        Self {
            misses: AtomicU8::new(0),
        }
    }

    pub(crate) fn until(&self, deadline: Deadline, is_done: impl Fn() -> bool) {
        if !sys::CAN_SPIN || is_done() {
            return;
        }
        let misses = self.misses.load(Relaxed);
        if misses < MAX_MISSES || misses.is_multiple_of(PROBE_EVERY) {
            let end = deadline.within(POLL_TIME);
            while !end.has_passed() {
                pause(PAUSES);
                if is_done() {
                    if misses > 0 {
                        self.misses.store(0, Relaxed);
                    }
                    return;
                }
            }
        }
        self.misses.store(misses.wrapping_add(1), Relaxed);
    }
}

fn pause(count: u32) {
    (0..count).for_each(|_| spin_loop());
}
