//! Every call of `xous-api-ticktimer`, the official client.

use std::time::Instant;

use xous_api_ticktimer::Ticktimer;
use xous_sync::protocol::{NOTIFY, WAIT};

use crate::raw::{self, KEY};
use crate::support::ms;
use crate::{Case, on_the_kernel};

pub const CASES: &[Case] = on_the_kernel![
    the_official_client_reads_the_clock_sleeps_and_pings,
    the_official_client_reads_a_version,
    the_official_client_locks_and_unlocks,
    the_official_client_notifies_and_its_wait_is_ignored,
];

fn the_official_client_reads_the_clock_sleeps_and_pings() {
    let ticktimer = Ticktimer::new().unwrap();
    let (start, before) = (Instant::now(), ticktimer.elapsed_ms());
    ticktimer.ping_wdt();
    ticktimer.sleep_ms(30).unwrap();
    let (ours, after) = (xous_sync::elapsed(), ticktimer.elapsed_ms());
    assert!(ms(before + 30) <= ours && ours <= ms(after));
    assert!(ms(after - before - 1) <= start.elapsed());
}

fn the_official_client_reads_a_version() {
    let ticktimer = Ticktimer::new().unwrap();
    let (text, version) = (ticktimer.get_version(), ticktimer.get_version_semver());
    let number = format!("v{}.{}.{}-", version.maj, version.min, version.rev);
    assert!(text.starts_with(&number), "{text:?} gave {version:?}");
    assert_eq!(text.lines().count(), 2, "{text:?}");
}

fn the_official_client_locks_and_unlocks() {
    let ticktimer = Ticktimer::new().unwrap();
    ticktimer.unlock_mutex(KEY);
    ticktimer.lock_mutex(KEY);
    let locker = raw::blocked_in(|| Ticktimer::new().unwrap().lock_mutex(KEY));
    ticktimer.unlock_mutex(KEY);
    locker.join().unwrap();
}

/// Its wait is a non-blocking message, so it returns false at once from xous-core's server too.
fn the_official_client_notifies_and_its_wait_is_ignored() {
    let ticktimer = Ticktimer::new().unwrap();
    for timeout in [None, Some(ms(5))] {
        assert!(!ticktimer.wait_condition(KEY, timeout));
        assert_eq!(raw::call(NOTIFY, KEY, 0), 0, "a wait was queued");
    }
    raw::release(raw::blocked(WAIT), || ticktimer.notify_condition(KEY, 1));
}
