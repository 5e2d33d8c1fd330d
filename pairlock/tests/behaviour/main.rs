//! The lock's promises. They are one program so that `sandboxes` can run them all without the barrier.

#![cfg(not(loom))]

#[path = "../support/mod.rs"]
mod support;

mod compatibility;
mod panics;
mod properties;
mod reading;
#[cfg(target_os = "linux")]
mod sandboxes;
mod threads;
mod waiting;
mod writing;
