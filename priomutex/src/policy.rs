//! Whether a sleeping waiter may be passed over, and for how long.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// What a mutex does when it is released and the next in line is asleep.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Policy {
    /// The sleeper gets the lock, which stands idle until it has woken. Nobody slips in between.
    #[default]
    HandOff,
    /// While the sleeper wakes, a running thread at least as urgent as every queued one may take
    /// the lock. Once the head of the queue has been passed over for 1 ms, it gets a hand-off.
    ///
    /// While releases come microseconds apart, only some of them read the clock. If sections then
    /// turn long and the sleeper still gets no processor, up to 63 more may pass it.
    Overtake,
}

/// How long the head of the line may be passed over.
const LIMIT: Duration = Duration::from_millis(1);

/// Reading the clock costs several short sections, so releases skip it while they come this fast.
const CHECK_INTERVAL: Duration = Duration::from_micros(10);

/// The most releases that skip the clock, in case sections suddenly grow long.
const MAX_UNCHECKED: u8 = 63;

/// One waiter's record of being passed over.
#[derive(Default)]
pub(crate) struct Patience(Cell<Option<Record>>);

#[derive(Clone, Copy)]
struct Record {
    first: Instant,
    latest: Instant,
    unchecked: u8,
}

impl Patience {
    /// Asks to pass the waiter over. If that is allowed, returns how many more releases may do the
    /// same without asking. Only a caller that `has_overtaken` shows how long overtakers take.
    pub(crate) fn pass_over(&self, now: Instant, has_overtaken: bool) -> Option<u8> {
        let (first, unchecked) = match self.0.get() {
            None => (now, 0),
            Some(record) if now - record.first >= LIMIT => return None,
            Some(record) if !has_overtaken || now - record.latest >= CHECK_INTERVAL => {
                (record.first, 0)
            }
            Some(record) => (record.first, MAX_UNCHECKED.min(2 * record.unchecked + 1)),
        };
        self.0.set(Some(Record {
            first,
            latest: now,
            unchecked,
        }));
        Some(unchecked)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patience_ends_at_the_limit_for_sections_of_any_length() {
        for nanos in [5, 100, 3_000, 9_999, 20_000, 300_000, 5_000_000] {
            let section = Duration::from_nanos(nanos);
            let (start, patience) = (Instant::now(), Patience::default());
            let mut waited = Duration::ZERO;
            while let Some(unchecked) = patience.pass_over(start + waited, true) {
                waited += section * (u32::from(unchecked) + 1);
            }
            let latest = LIMIT + section.max(2 * CHECK_INTERVAL);
            assert!(
                (LIMIT..=latest).contains(&waited),
                "{waited:?} with sections of {section:?}"
            );
        }
    }
}
