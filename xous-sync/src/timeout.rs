//! Turns a duration into the milliseconds of one or more messages.

use core::time::Duration;

/// The most that one message carries, on every target.
const LONGEST: u128 = u32::MAX as u128;

/// The lengths of consecutive timers that together last at least `duration`. None is zero.
///
/// A `coarse` server counts the millisecond in which a message arrives as a whole one, so each of
/// its timers is given one more.
pub(crate) fn split(duration: Duration, coarse: bool) -> impl Iterator<Item = usize> {
    let slack = u128::from(coarse);
    let mut left = duration.as_nanos().div_ceil(1_000_000);
    core::iter::from_fn(move || {
        let part = left.min(LONGEST - slack);
        left -= part;
        (part != 0).then_some((part + slack) as usize)
    })
}

/// Whether `duration` outlasts the server's 64-bit clock.
pub(crate) fn is_forever(duration: Duration) -> bool {
    duration.as_millis() > u128::from(u64::MAX)
}
