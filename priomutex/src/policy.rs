//! Whether a parked waiter may be passed over, and for how long.

use std::time::{Duration, Instant};

/// What a mutex does when it is released and the next waiter is asleep.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Policy {
    /// The sleeper gets the lock, which stands idle until it has woken. Nobody slips in between.
    #[default]
    HandOff,
    /// While the sleeper wakes, a running thread at least as urgent as every queued one may take
    /// the lock. Once the head of the queue has been passed over for 1 ms, it gets a hand-off.
    ///
    /// The limit is approximate, because an unlock does not always read the clock when unlocks
    /// come microseconds apart. At most 63 sections pass between two readings.
    Overtake,
}

/// How long the head of the queue may be passed over.
const LIMIT: Duration = Duration::from_millis(1);

/// How often a run of overtakers reads the clock. Reading it at every unlock would make short
/// sections several times slower.
const CHECK_INTERVAL: Duration = Duration::from_micros(20);

/// The most unlocks that skip the clock, in case sections suddenly grow long.
const MAX_UNCHECKED: u8 = 63;

/// One waiter's record of being passed over.
#[derive(Default)]
pub(crate) struct PassedOver {
    since: Option<Instant>,
    unlocks: u32,
}

impl PassedOver {
    /// Asks to pass the waiter over. If that is allowed, returns how many unlocks may do the same
    /// without asking, going by their rate so far. `is_unlock` says that a section has just ended.
    pub(crate) fn again(&mut self, now: Instant, is_unlock: bool) -> Option<u8> {
        let waited = now - *self.since.get_or_insert(now);
        if waited >= LIMIT {
            return None;
        }
        if !is_unlock || waited.is_zero() {
            return Some(0);
        }
        let sections = self.unlocks + 1;
        let in_interval = (CHECK_INTERVAL * sections).div_duration_f32(waited) as u8;
        let unchecked = in_interval.saturating_sub(1).min(MAX_UNCHECKED);
        self.unlocks = sections + u32::from(unchecked);
        Some(unchecked)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overtaking_ends_at_the_limit_for_sections_of_any_length() {
        for nanos in [5, 100, 3_000, 9_999, 20_000, 300_000, 5_000_000] {
            let section = Duration::from_nanos(nanos);
            let (start, mut record) = (Instant::now(), PassedOver::default());
            let mut waited = Duration::ZERO;
            while let Some(unchecked) = record.again(start + waited, true) {
                waited += section * (u32::from(unchecked) + 1);
            }
            let latest = LIMIT + section.max(CHECK_INTERVAL);
            assert!(
                (LIMIT..=latest).contains(&waited),
                "{waited:?} with sections of {section:?}"
            );
        }
    }
}
