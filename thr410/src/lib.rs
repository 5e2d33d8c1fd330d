#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg), doc(cfg(target_os = "linux")))]

// From the bottom up. Each module imports only from those listed before it.
mod sys; // Linux, or loom's model of it

mod gate; // a one-word wake-up, for the layers below the locks
mod list; // linked lists of nodes that live on their owners' stacks
mod settings; // the environment variables
mod tid;

mod error;

mod report; // what each thread is doing, and the messages that say so

mod replay; // the seeded scheduler

mod call; // where the scheduler, the trace and race checkers see a call begin and end

pub mod kernel;

mod wait; // how one thread waits for another

mod sync; // the locks

mod stack; // where threads' stacks lie

pub mod fault;

mod thread; // starting, joining and reaping threads

pub use error::Error;
pub use kernel::{gettid as id, sleep, yield_now};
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
    pub use crate::call::Call;
    pub use crate::fault::{RawHandler, set_raw_handler};
    pub use crate::replay::uptime;
    pub use crate::report::{Effect, Holders, Object, Step, Subject, log, print_seed, serve_c};
    pub use crate::settings::seed;
    pub use crate::sync::WatchedSemaphore;
    pub use crate::sys::checkers;
    pub use crate::sys::linux::{on_exit, raise};
    pub use crate::thread::by_id::{claim, has_ended, join};
    pub use crate::thread::{Endings, Joinable, Watcher, adopt_this_thread, launch, reap_ended};
    pub use crate::tid::{is_caller, main_thread};
    #[cfg(loom)]
    pub use crate::{
        gate::Gate,
        thread::{Packet, Table},
    };
}

#[cfg(doctest)]
#[doc = include_str!("../docs/thread-safety.md")]
struct ThreadSafety;
