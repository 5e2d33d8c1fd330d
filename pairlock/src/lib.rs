#![doc = include_str!("../README.md")]
#![cfg_attr(docsrs, feature(doc_cfg), doc(auto_cfg(hide(loom))))]
#![cfg_attr(any(target_os = "none", bare_metal), no_std)]

// `--cfg bare_metal` selects the code for `target_os = "none"` on any target, so that it can be tested.

mod error;
mod lock;
#[cfg(loom)]
pub mod model;
mod raw;
mod read_guard;
#[cfg_attr(any(target_os = "none", bare_metal), path = "bare/replay.rs")]
mod replay;
#[cfg_attr(any(target_os = "none", bare_metal), path = "bare/slots.rs")]
mod slots;
mod state;
mod sys;
mod ticket;
mod update_guard;
mod write;

pub use error::TryUpdateError;
pub use lock::PairLock;
pub use read_guard::ReadGuard;
pub use update_guard::UpdateGuard;
