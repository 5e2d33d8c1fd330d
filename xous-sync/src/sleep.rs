//! Sleeping, as a message that the server answers late.

use core::time::Duration;

use crate::platform::{Global, Platform};
use crate::{client, timeout};

/// Blocks this thread for at least `duration`, rounded up to whole milliseconds.
///
/// This sends one message for every 49 days or part of them, and so none for a zero duration.
pub fn sleep(duration: Duration) {
    sleep_on(&Global, duration);
}

/// Like [`sleep`], by the clock of `platform`.
pub fn sleep_on(platform: &(impl Platform + ?Sized), duration: Duration) {
    for millis in timeout::split(duration, platform.has_coarse_timers()) {
        client::sleep(platform, millis);
    }
}
