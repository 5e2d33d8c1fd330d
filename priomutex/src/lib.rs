#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg), doc(auto_cfg(hide(loom))))]

mod condvar;
mod convoy;
mod deadline;
mod future;
mod guard;
mod hold;
mod inline;
mod mutex;
mod owned;
#[cfg(target_os = "linux")]
mod pi;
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
#[cfg(target_os = "linux")]
pub use pi::{PiCondvar, PiMutex, PiMutexGuard};
pub use policy::Policy;
pub use semaphore::{OwnedPermit, Permit, Semaphore};
#[cfg(all(loom, target_os = "linux"))]
pub use sys::futex as futex_model;
#[cfg(loom)]
pub use sys::model;

#[cfg(doctest)]
#[doc = include_str!("../docs/thread-safety.md")]
mod thread_safety {}
