//! What the library and its engine promise, one topic a file.

#![cfg(not(loom))]

#[cfg(feature = "check")]
mod deadlock;
#[cfg(feature = "unstable-engine")]
mod engine;
#[cfg(all(feature = "check", feature = "lock_api"))]
mod lock_api;
#[cfg(all(feature = "check", feature = "lock_api_04"))]
mod lock_api_04;
#[cfg(feature = "check")]
mod process;
#[cfg(feature = "check")]
mod properties;
#[cfg(feature = "check")]
mod scale;
#[cfg(feature = "check")]
mod schedules;
mod std_api;
mod support;
#[cfg(feature = "check")]
mod verdicts;
