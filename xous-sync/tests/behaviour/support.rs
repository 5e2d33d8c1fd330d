//! Deadlines for tests that could hang, and processes for those that need their own.

#![allow(dead_code, reason = "each test program uses its own share of these")]

use std::process::{Command, Output};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{env, panic, thread};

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

/// This program again, under the emulator that `TEST_EMULATOR` names if there is one.
fn this_program() -> Command {
    let program = env::current_exe().unwrap();
    let Some(emulator) = env::var_os("TEST_EMULATOR") else {
        return Command::new(program);
    };
    let mut command = Command::new(emulator);
    command.arg(program);
    command
}

/// Runs the calling test again in a new process, which runs `body` and gets `None` from this.
pub fn in_own_process(body: impl FnOnce() + Send + 'static) -> Option<Output> {
    if env::var_os("IN_OWN_PROCESS").is_some() {
        with_deadline(body);
        return None;
    }
    let mut test = this_program();
    test.args(["--nocapture", "--exact", thread::current().name().unwrap()]);
    Some(test.env("IN_OWN_PROCESS", "1").output().unwrap())
}
