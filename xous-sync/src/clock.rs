//! Reading the server's clock, and sleeping by it.

use core::time::Duration;

use crate::platform::{Global, Platform};
use crate::protocol::{ELAPSED, Message, SLEEP};
use crate::{client, timeout};

/// The time since the ticktimer started, cut to whole milliseconds. It costs one message.
///
/// The clock never goes back. On Xous it starts at boot, and stands still during a suspend. The
/// in-process server starts it when it is first needed, and a simulator's is virtual.
///
/// ```
/// use std::time::Duration;
///
/// let start = xous_sync::elapsed();
/// xous_sync::sleep(Duration::from_millis(3));
/// assert!(xous_sync::elapsed() - start >= Duration::from_millis(3));
/// ```
#[must_use]
pub fn elapsed() -> Duration {
    elapsed_on(&Global)
}

/// Like [`elapsed`], by the clock of `platform`.
#[must_use]
pub fn elapsed_on(platform: &(impl Platform + ?Sized)) -> Duration {
    // SAFETY: The message names no key.
    let [low, high] = unsafe { client::send(platform, Message::new(ELAPSED, 0, 0)) };
    Duration::from_millis(((high as u64) << 32) | low as u64)
}

/// Blocks this thread for at least `duration`, rounded up to whole milliseconds.
///
/// This sends one message for every 49 days or part of them, and so none for a zero duration.
pub fn sleep(duration: Duration) {
    sleep_on(&Global, duration);
}

/// Like [`sleep`], by the clock of `platform`.
pub fn sleep_on(platform: &(impl Platform + ?Sized), duration: Duration) {
    for millis in timeout::split(duration, platform.has_coarse_timers()) {
        // SAFETY: The message names no key.
        unsafe { client::send(platform, Message::new(SLEEP, millis, 0)) };
    }
}
