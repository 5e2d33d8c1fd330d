//! What the README promises, one file for each topic.
#![cfg(not(loom))]

mod api;
mod condvar;
mod hazards;
mod memory;
mod order;
#[cfg(target_os = "linux")]
mod pi;
#[cfg(target_os = "linux")]
mod pi_realtime;
#[cfg(target_os = "linux")]
mod pi_support;
mod poison;
#[cfg(target_os = "linux")]
mod process;
mod properties;
mod semaphore;
#[cfg(target_os = "linux")]
mod sleep;
mod support;
mod tasks;
mod timeout;

/// Stands in for what does not compile here, so that a run says what it left out.
#[cfg(not(target_os = "linux"))]
#[test]
#[ignore = "`PiMutex` is for Linux, and `process` and `sleep` make its system calls"]
fn the_tests_for_linux() {
    panic!("not for this target");
}
