#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg), doc(auto_cfg(hide(loom))))]
#![allow(
    clippy::needless_doctest_main,
    reason = "the README shows a whole program"
)]

mod boilerplate;
// The models drive the engine themselves.
#[cfg(all(feature = "check", not(loom)))]
mod check;
#[cfg(any(not(feature = "check"), loom))]
#[path = "unchecked.rs"]
mod check;
mod condvar;
#[cfg(any(feature = "unstable-engine", all(feature = "check", loom)))]
#[doc(hidden)]
pub mod engine;
#[cfg(all(feature = "check", not(any(feature = "unstable-engine", loom))))]
#[expect(dead_code, unused_imports, reason = "only the command uses all of it")]
mod engine;
mod hold;
mod holdings;
pub mod hooks;
mod inspect;
mod kind;
mod mutex;
mod report;
mod rwlock;

#[cfg(feature = "unstable-engine")]
#[doc(hidden)]
pub mod suppressions;
#[cfg(all(feature = "check", not(any(feature = "unstable-engine", loom))))]
#[expect(dead_code, reason = "only the command uses all of it")]
mod suppressions;
#[cfg(any(feature = "check", feature = "unstable-engine"))]
mod sys;

// The rest of `std::sync`, unchecked, so that a `use` line can move over whole.
#[doc(no_inline)]
pub use std::sync::{
    Arc, Barrier, BarrierWaitResult, LazyLock, LockResult, Once, OnceLock, OnceState, PoisonError,
    TryLockError, TryLockResult, WaitTimeoutResult, Weak, atomic, mpsc,
};

pub use condvar::Condvar;
pub use holdings::{Snapshot, ThreadState};
pub use inspect::{reports, set_handler, snapshot};
pub use kind::{Kind, Mode};
pub use mutex::{Mutex, MutexGuard};
pub use report::{LockUse, Report};
pub use rwlock::{RwLock, RwLockReadGuard, RwLockWriteGuard};

/// Where this package's sources are, for the command's build script. Not part of the stable API.
#[cfg(feature = "unstable-engine")]
#[doc(hidden)]
pub const SOURCE_DIR: &str = env!("CARGO_MANIFEST_DIR");
