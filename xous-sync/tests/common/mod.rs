//! Deadlines for tests that could hang.

#![allow(dead_code, reason = "each test program uses its own share of these")]

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{panic, thread};

/// Long enough for any test on a heavily loaded machine.
pub const PATIENCE: Duration = Duration::from_secs(90);

pub const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// Runs `test` on a thread of its own, and fails if it hangs.
pub fn with_deadline(test: impl FnOnce() + Send + 'static) {
    let (alive, ended) = mpsc::channel::<()>();
    let thread = thread::spawn(move || {
        let _alive = alive;
        test();
    });
    let end = ended.recv_timeout(PATIENCE);
    assert_ne!(end, Err(RecvTimeoutError::Timeout), "the test hung");
    if let Err(failure) = thread.join() {
        panic::resume_unwind(failure);
    }
}

/// Returns once `seen` holds.
#[track_caller]
pub fn until(mut seen: impl FnMut() -> bool) {
    let start = Instant::now();
    while !seen() {
        assert!(start.elapsed() < PATIENCE, "the awaited state never came");
        thread::sleep(ms(1));
    }
}
