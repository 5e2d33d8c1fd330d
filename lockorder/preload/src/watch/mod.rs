//! This process's locks, threads and findings. It is the only caller of the engine.
//!
//! Each file imports only those in later rows.
//!
//! | Files | Job |
//! |---|---|
//! | `lock` | What a call on a real lock means, whatever its family |
//! | `identity`, `call` | A real lock's id, and what a call means once its lock has one |
//! | `entry` | The way in from a hook, which sets up the process and the thread |
//! | `fork`, `query` | The two ways in that are no hook |
//! | `local`, `thread`, `inherited` | One thread's state |
//! | `report`, `process` | The process's state, and its findings |
//! | `directory`, `channel`, `label` | What that state is made of |

mod call;
mod channel;
mod directory;
mod entry;
mod fork;
pub mod handlers;
pub mod identity;
mod inherited;
mod label;
mod local;
pub mod lock;
mod process;
mod query;
mod report;
mod thread;

pub use entry::{count_sleep, start, with};
pub use local::shielded;
pub use process::{Process, process};
#[allow(unused_imports, reason = "for the hooks of Rust programs")]
pub use {
    entry::if_ready,
    label::{Label, Name},
    thread::Watched,
};

/// Set in the number of an actor that is an async task. Any other number is a thread's id.
pub const TASK: u64 = 1 << 63;
