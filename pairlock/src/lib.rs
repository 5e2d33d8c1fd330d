#![doc = include_str!("../README.md")]

mod backoff;
mod error;
mod lock;
mod raw;
mod read_guard;
mod replay;
mod slots;
mod state;
mod sys;
mod tenancy;
mod update_guard;
mod write;

pub use error::TryUpdateError;
pub use lock::PairLock;
pub use read_guard::ReadGuard;
pub use update_guard::UpdateGuard;

#[cfg(loom)]
pub use sys::model;
