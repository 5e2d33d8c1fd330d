//! Servers that let the client down in the middle of the protocol.

#[cfg(unix)]
use std::os::unix::process::ExitStatusExt;
use std::thread;

use xous_sync::platform::{Platform, Simulator};
use xous_sync::protocol::{Message, NOTIFY, Reply, UNLOCK};
use xous_sync::{Condvar, Mutex};

use crate::support;

#[cfg(unix)]
const SIGABRT: i32 = 6;
#[cfg(windows)]
const FAST_FAIL: i32 = 0xC000_0409_u32 as i32;

/// Runs the calling test again in a process of its own, where `victim` must abort and say `cause`.
fn aborts(cause: &str, victim: fn()) {
    let Some(output) = support::in_own_process(move || {
        #[cfg(target_os = "linux")]
        leave_no_core_dump();
        victim();
    }) else {
        return;
    };
    let errors = String::from_utf8_lossy(&output.stderr);
    #[cfg(unix)]
    assert_eq!(output.status.signal(), Some(SIGABRT), "{errors}");
    #[cfg(windows)]
    assert_eq!(output.status.code(), Some(FAST_FAIL), "{errors}");
    assert!(errors.contains(cause), "{errors}");
    assert!(errors.contains("xous-sync cannot go on"), "{errors}");
}

#[cfg(target_os = "linux")]
fn leave_no_core_dump() {
    let none = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: The pointer is to a local.
    unsafe { libc::setrlimit(libc::RLIMIT_CORE, &none) };
}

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
    aborts("the server has gone", || {
        let mutex = Mutex::with_platform((), Unplugged);
        drop(Condvar::with_platform(Unplugged).wait(mutex.lock()));
    });
}

/// Answers a blocking unlock or notify with the message itself, as `xous-ticktimer` 0.1.31 does.
struct Outdated(Simulator);

static OUTDATED: Outdated = Outdated(Simulator::new());

// SAFETY: It breaks the protocol only by waking nobody, which admits no second thread.
unsafe impl Platform for Outdated {
    unsafe fn send(&self, message: Message) -> Reply {
        match message.id {
            UNLOCK | NOTIFY => [message.id, message.arg1],
            // SAFETY: The caller's promise.
            _ => unsafe { self.0.send(message) },
        }
    }

    fn yield_slice(&self, _round: usize, _queued: usize) {}
}

#[test]
fn an_unlock_that_an_old_server_refuses_aborts_and_names_that_server() {
    aborts("`xous-ticktimer` 0.1.31", || {
        static MUTEX: Mutex<(), &Outdated> = Mutex::with_platform((), &OUTDATED);
        let _guard = MUTEX.lock();
        thread::spawn(|| drop(MUTEX.lock()));
        OUTDATED.0.wait_until_blocked(1);
    });
}

#[test]
fn a_notify_that_an_old_server_does_not_count_aborts_and_names_that_server() {
    aborts("`xous-ticktimer` 0.1.31", || {
        static CONDVAR: Condvar<&Outdated> = Condvar::with_platform(&OUTDATED);
        thread::spawn(|| drop(CONDVAR.wait(Mutex::with_platform((), &OUTDATED).lock())));
        OUTDATED.0.wait_until_blocked(1);
        CONDVAR.notify_all();
    });
}
