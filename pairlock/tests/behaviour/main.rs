//! The lock's promises. They are one program so that `sandboxes` can run them all without the barrier.
//!
//! `cargo xtask cross` also runs it with `--cfg bare_metal`, less the topics that need `std` in the lock.

#![cfg(not(loom))]
#![allow(clippy::incompatible_msrv, reason = "it binds only the library")]

mod support;

#[cfg(not(bare_metal))]
mod compatibility;
#[cfg(not(bare_metal))]
mod panics;
#[cfg(all(target_os = "linux", target_env = "gnu", not(bare_metal)))]
mod plugins;
#[cfg(not(bare_metal))]
mod properties;
mod reading;
#[cfg(not(bare_metal))]
mod replaying;
#[cfg(all(target_os = "linux", not(bare_metal)))]
mod sandboxes;
#[cfg(target_os = "linux")]
mod signals;
mod threads;
#[cfg(not(bare_metal))]
mod waiting;
mod writing;

/// Stands in for what does not compile here, so that a run says what it left out.
#[cfg(not(target_os = "linux"))]
#[test]
#[ignore = "they need dlopen, seccomp, fork, signals or a thread's processor time"]
fn the_tests_for_linux() {
    panic!("not for this target");
}

/// Stands in for what does not compile here, so that a run says what it left out.
#[cfg(bare_metal)]
#[test]
#[ignore = "they need `apply`, timeouts, unwinding or leases"]
fn the_topics_that_need_std() {
    panic!("not for this target");
}
