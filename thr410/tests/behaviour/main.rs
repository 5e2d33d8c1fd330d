//! The promises of the public interface, on real threads.

#![cfg(not(loom))]

mod condvar;
mod fairness;
mod faults;
mod groups;
mod kernel;
mod limits;
#[cfg(feature = "lock_api")]
mod lock_api;
mod mutex;
mod properties;
mod replay;
mod rwlock;
mod scopes;
mod semaphore;
mod stacks;
mod support;
mod threads;
