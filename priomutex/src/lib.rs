#![doc = include_str!("../README.md")]

mod condvar;
mod convoy;
mod deadline;
mod guard;
mod hold;
mod inline;
mod mutex;
mod owned;
mod policy;
mod queue;
mod raw;
mod semaphore;
mod spin;
mod sys;
mod waiter;

pub use condvar::{Condvar, WaitTimeoutResult};
pub use guard::{MappedMutexGuard, MutexGuard};
pub use inline::InlineMutex;
pub use mutex::Mutex;
pub use owned::OwnedMutexGuard;
pub use policy::Policy;
pub use semaphore::{OwnedPermit, Permit, Semaphore};
#[cfg(loom)]
pub use sys::model;

#[cfg(doctest)]
#[doc = include_str!("../docs/thread-safety.md")]
mod thread_safety {}
