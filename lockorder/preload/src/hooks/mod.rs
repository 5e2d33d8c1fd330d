//! The functions behind the symbols of [`export!`](crate::export).
//!
//! Each has the contract of the C function that it stands for, and is called only from there.

#![allow(missing_docs, clippy::missing_safety_doc)]

pub mod barrier;
pub mod c11;
pub mod condvar;
mod environment;
pub mod exec;
pub mod futex;
pub mod glib;
pub mod loader;
pub mod malloc;
pub mod mutex;
pub mod once;
pub mod runtime;
pub mod rust;
pub mod rwlock;
pub mod semaphore;
pub mod shell;
pub mod signal;
pub mod spin;
pub mod stream;
pub mod thread;

pub use crate::sys::heap::Heap;
pub use runtime::start;

/// The first six arguments of a call, for a hook that runs before it.
pub type Arguments = [usize; 6];
