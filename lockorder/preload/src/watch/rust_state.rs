//! What is kept about a program built by `cargo lockorder`, beside the engine's records.

use std::cell::{Cell, RefCell};

use lockorder::engine::LockId;

/// One thread's part.
#[derive(Default)]
pub struct RustThread {
    /// The locks that it holds by guards that can be sent.
    pub sendable: RefCell<Vec<LockId>>,
    /// The latest such holds that were ended because their guards might have been.
    pub given_up: RefCell<Vec<LockId>>,
    /// Whether its next request is for the next shard in a walk through a map.
    pub walks_shards: Cell<bool>,
}
