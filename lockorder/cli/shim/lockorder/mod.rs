//! What the shim's types, and the edited copies of other crates, use to reach the checker.
//!
//! Nothing on the way from a blocking lock to the checker allocates, since the program's allocator
//! may take such a lock itself.
//!
//! The shim is always optimised, but its generic and `#[inline]` functions are compiled with their
//! caller, which in a test is not. So whatever needs no type parameter is a plain function.

mod channel;
mod event;
mod join;
mod library;
mod lock;
mod permits;
mod tag;
mod task;

#[cfg(carried)]
mod interface {
    include!("interface.rs");
}
#[cfg(not(carried))]
use lockorder_preload::protocol::rust as interface;

pub use channel::Channel;
pub use event::{Event, Waiting};
pub use interface::{Access, Family, Guards, Limit, Sort};
pub use join::{End, Spawned};
pub use lock::{Blocked, Hold, Lock};
pub use permits::{Acquiring, Permits, Role, queued};
pub use tag::{Shards, Tag};
pub use task::{Task, blocking, hand_over, may_run_other_jobs, timed};
