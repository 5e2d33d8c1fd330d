//! Installing a platform, which a process can do once.

use std::time::Duration;

use xous_sync::platform::{self, Simulator};
use xous_sync::{Condvar, Mutex};

use crate::support::in_own_process;

#[test]
fn the_first_platform_installed_serves_the_whole_process() {
    static FIRST: Simulator = Simulator::fast_forward();
    static SECOND: Simulator = Simulator::fast_forward();
    const DAY: Duration = Duration::from_secs(86_400);

    let output = in_own_process(|| {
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
        assert_eq!(xous_sync::elapsed(), 61 * DAY);
        assert_eq!(SECOND.messages(), []);
    });
    if let Some(output) = output {
        let report = String::from_utf8_lossy(&output.stdout);
        assert!(report.contains("ok. 1 passed"), "{output:?}");
    }
}
