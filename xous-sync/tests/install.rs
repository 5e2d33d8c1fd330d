//! Installing a platform, which a process can do once. So this program has one test.

#![cfg(not(loom))]

mod common;

use std::time::Duration;

use xous_sync::platform::{self, Simulator};
use xous_sync::{Condvar, Mutex};

#[test]
fn the_first_platform_installed_serves_the_whole_process() {
    static FIRST: Simulator = Simulator::fast_forward();
    static SECOND: Simulator = Simulator::fast_forward();
    const DAY: Duration = Duration::from_secs(86_400);

    common::with_deadline(|| {
        let (mutex, condvar) = (Mutex::new(()), Condvar::new());
        // A lock that never waits does not fix the platform.
        drop(mutex.lock());
        condvar.notify_all();

        platform::install(&FIRST).unwrap();
        let refusal = platform::install(&SECOND).unwrap_err();
        assert!(refusal.to_string().contains("already has a platform"));

        xous_sync::sleep(60 * DAY);
        assert!(condvar.wait_timeout(mutex.lock(), DAY).1.timed_out());
        assert_eq!(FIRST.now(), 61 * DAY);
        assert_eq!(SECOND.messages(), []);
    });
}
