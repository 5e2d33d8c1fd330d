//! This process's locks, threads and findings. It is the only caller of the engine.
//!
//! Each file imports only those in later rows.
//!
//! | Files | Job |
//! |---|---|
//! | `condvar`, `semaphore`, `join`, `implicit`, `once`, `rust` | One kind of wait each |
//! | `lock`, `event`, `handlers` | What a call on any lock or event means, and signal handlers |
//! | `identity`, `call` | A real lock's id, and what a call means once its lock has one |
//! | `entry` | The way in from a hook, which sets up the process and the thread |
//! | `fork`, `query` | The two ways in that are no hook |
//! | `local`, `thread`, `inherited`, `rust_state` | One thread's state |
//! | `report`, `screen`, `process` | The process's findings, and its state |
//! | `directory`, `recent`, `blocks`, `channel`, `label` | What that state is made of |

mod blocks;
mod call;
mod channel;
pub mod condvar;
mod directory;
mod entry;
pub mod event;
mod fork;
pub mod handlers;
mod identity;
pub mod implicit;
mod inherited;
pub mod join;
mod label;
mod local;
pub mod lock;
pub mod once;
mod process;
mod query;
mod recent;
mod report;
pub mod rust;
mod rust_state;
mod screen;
pub mod semaphore;
mod thread;

pub use blocks::Blocks;
pub use entry::{
    count_sleep, forget, forget_untagged, is_waiting, may_hold_any, site_of_allocation, start, with,
};
pub use local::shielded;
pub use process::{Process, process};

/// Set in the number of an actor that is an async task. Any other number is a thread's id.
pub const TASK: u64 = 1 << 63;
