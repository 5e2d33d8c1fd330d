//! A platform that panics in the middle of the protocol.

#![cfg(all(unix, not(loom)))]

use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::{env, panic};

use xous_sync::platform::Platform;
use xous_sync::protocol::{Message, Reply};
use xous_sync::{Condvar, Mutex};

const SIGABRT: i32 = 6;

struct Unplugged;

// SAFETY: No `send` returns, so none returns a wrong reply.
unsafe impl Platform for Unplugged {
    unsafe fn send(&self, _: Message) -> Reply {
        panic!("the server has gone");
    }

    fn yield_slice(&self, _round: usize, _queued: usize) {}
}

#[test]
fn a_failed_message_aborts_and_names_its_cause() {
    if env::var_os("BE_THE_VICTIM").is_some() {
        let _ = panic::catch_unwind(|| {
            let mutex = Mutex::with_platform((), Unplugged);
            drop(Condvar::with_platform(Unplugged).wait(mutex.lock()));
        });
        return;
    }
    let victim = Command::new("sh")
        .args(["-c", r#"ulimit -c 0; exec "$0" --nocapture"#])
        .arg(env::current_exe().unwrap())
        .env("BE_THE_VICTIM", "1")
        .output()
        .unwrap();
    let errors = String::from_utf8_lossy(&victim.stderr);
    assert_eq!(victim.status.signal(), Some(SIGABRT), "{errors}");
    assert!(errors.contains("the server has gone"), "{errors}");
    assert!(errors.contains("xous-sync cannot go on"), "{errors}");
}
