#![doc = include_str!("../README.md")]

// From the bottom up. Each module imports only from those listed before it.
mod sys; // Linux, or loom's model of it

mod error;
mod list; // linked lists of nodes that live on their owners' stacks
mod tid;

pub mod kernel;

mod wait; // how one thread waits for another

mod sync; // the locks

mod stack; // where threads' stacks lie

pub mod fault;

mod thread; // starting, joining and reaping threads

pub use error::Error;
pub use kernel::{gettid as id, yield_now};
pub use sync::{
    Condvar, Mutex, MutexGuard, RawMutex, RawRwLock, RwLock, RwLockReadGuard, RwLockWriteGuard,
    Semaphore, WaitTimeoutResult,
};
pub use thread::{
    DEFAULT_STACK_SIZE, Group, JoinHandle, Scope, ScopedJoinHandle, init, scope, spawn, yield_to,
};
pub use tid::Tid;

/// What `thr410-capi` and the loom models build on. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::sync::WatchedSemaphore;
    pub use crate::sys::linux::{raise, read_proc};
    pub use crate::thread::by_id::{claim, has_ended, join};
    pub use crate::thread::{Endings, Joinable, Watcher, launch};
    #[cfg(loom)]
    pub use crate::thread::{Packet, Table};
}

#[cfg(doctest)]
#[doc = include_str!("../docs/auto-traits.md")]
struct AutoTraits;
