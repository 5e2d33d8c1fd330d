//! Connects Rust programs to the engine: one for the process, and a record for each thread.

mod archive;
mod blocked;
mod current;
mod policy;
mod publish;
mod render;
mod site;
mod suppress;
mod ticket;
mod watch;

use std::panic::Location;

use once_cell::sync::Lazy;

pub use self::publish::{reports, set_handler};
pub use self::ticket::Ticket;
pub use self::watch::Watch;
use crate::Snapshot;
use crate::engine::Engine;

static ENGINE: Lazy<Engine<Label>> = Lazy::new(Engine::new);

/// What a lock is known by.
#[derive(Clone, Copy)]
enum Label {
    Named(&'static str),
    CreatedAt(Option<&'static Location<'static>>),
}

pub fn snapshot() -> Snapshot {
    render::snapshot(&ENGINE.snapshot())
}
