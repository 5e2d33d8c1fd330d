//! The C library and the kernel. Nothing here knows that anything is being watched.

pub mod cleanup;
pub mod errno;
mod gate;
pub mod glibc;
pub mod heap;
pub mod loader;
pub mod loader_locks;
pub mod lock;
pub mod memory;
pub mod process;
pub mod real;
pub mod signals;
mod stand_in;
pub mod stream;
pub mod tasks;
pub mod tls;

// The models in `tests/loom` put loom's in its place.
pub use std::sync::atomic;
