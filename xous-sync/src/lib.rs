#![doc = include_str!("../README.md")]
#![no_std]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

mod client;
mod condvar;
mod guard;
#[cfg(all(feature = "lock_api", not(loom)))]
mod lock_api;
mod mutex;
pub mod platform;
pub mod protocol;
mod raw;
pub mod server;
mod sleep;
mod sys;
mod timeout;

#[cfg(all(feature = "lock_api", not(loom)))]
pub use crate::lock_api::RawMutex;
pub use condvar::{Condvar, WaitTimeoutResult};
pub use guard::MutexGuard;
pub use mutex::Mutex;
pub use sleep::{sleep, sleep_on};
