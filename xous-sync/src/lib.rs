#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg), doc(auto_cfg(hide(loom))))]
#![no_std]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

mod abort;
mod client;
mod clock;
mod condvar;
#[cfg(all(feature = "lock_api", not(loom)))]
mod lock_api;
mod mutex;
pub mod platform;
pub mod protocol;
mod raw;
pub mod server;
mod sys;
mod timeout;

#[cfg(all(feature = "lock_api", not(loom)))]
pub use crate::lock_api::RawMutex;
pub use clock::{elapsed, elapsed_on, sleep, sleep_on};
pub use condvar::{Condvar, WaitTimeoutResult};
pub use mutex::{Mutex, MutexGuard};
