//! The C library and the kernel. Nothing here knows that anything is being watched.

pub mod errno;
pub mod glibc;
pub mod heap;
pub mod loader;
pub mod lock;
pub mod process;
pub mod real;
pub mod signals;
pub mod tasks;
pub mod tls;
