#![doc = include_str!("../README.md")]

mod condvar;
mod deadline;
mod guard;
mod inbox;
mod inline;
mod line;
mod mutex;
mod pacing;
mod poison;
mod policy;
mod queue;
mod raw;
mod sys;
mod waiter;

pub use condvar::{Condvar, WaitTimeoutResult};
pub use guard::{MappedMutexGuard, MutexGuard};
pub use inline::InlineMutex;
pub use mutex::Mutex;
pub use policy::Policy;
#[cfg(loom)]
pub use sys::model;

#[cfg(doctest)]
#[doc = include_str!("../docs/thread-safety.md")]
mod thread_safety {}
