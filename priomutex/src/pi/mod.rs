//! A mutex and a condvar with priority inheritance.
//!
//! They share no queue with the rest of the crate, because only the kernel can lend a priority. It
//! keeps the waiters, orders them, and hands the lock over.

mod condvar;
mod mutex;
mod raw;

pub use condvar::PiCondvar;
pub use mutex::{PiMutex, PiMutexGuard};

#[cfg(doctest)]
#[doc = include_str!("../../docs/inheritance.md")]
mod inheritance {}
