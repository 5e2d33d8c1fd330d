//! Threads, each of them a kernel thread of its own.
//!
//! A thread's life, and where to read about each step:
//!
//! 1. [`spawn`] wraps a closure so that its result lands in a `packet`.
//! 2. `launch` starts a `pthread` on a stack from the pool, and enters its id in the `table`.
//! 3. On its way to the `exit` the thread marks its entry and wakes its joiner.
//! 4. The joiner, or some later thread if it was detached, reaps it in the `runtime`: it waits for
//!    the kernel to finish with the stack, and frees that.

mod adopt;
pub(crate) mod by_id;
mod exit;
mod group;
mod handle;
mod launch;
mod packet;
mod pthread;
mod runtime;
mod scope;
mod table;

pub use adopt::adopt_this_thread;
pub use by_id::yield_to;
pub use exit::Watcher;
pub use group::{Endings, Group};
pub use handle::{JoinHandle, spawn};
pub use launch::launch;
pub use runtime::{DEFAULT_STACK_SIZE, init, reap_ended};
pub use scope::{Scope, ScopedJoinHandle, scope};
pub use table::Joinable;
#[cfg(loom)]
pub use {packet::Packet, table::Table};
