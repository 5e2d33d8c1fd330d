//! Each type here wraps `std`'s own, and so has its poisoning, auto traits and `Debug` output.

mod barrier;
mod condvar;
pub mod mpsc;
mod mutex;
mod once;
mod rwlock;
mod wrap;

pub use std::sync::*;

pub use barrier::Barrier;
pub use condvar::Condvar;
pub use mutex::{Mutex, MutexGuard};
#[allow(deprecated, reason = "`ONCE_INIT` is")]
pub use once::{LazyLock, ONCE_INIT, Once, OnceLock};
pub use rwlock::{RwLock, RwLockReadGuard, RwLockWriteGuard};
