//! What is kept about a program built by `cargo lockorder`, beside the engine's records.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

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

/// The count of wake-ups of each task that is parked for a read, by the task's number. Such a task
/// may have been let in, and then only that count shows it.
pub struct ParkedReaders(Mutex<BTreeMap<u64, &'static AtomicUsize>>);

pub static PARKED_READERS: ParkedReaders = ParkedReaders(Mutex::new(BTreeMap::new()));

impl ParkedReaders {
    pub fn insert(&self, task: u64, wakes: &'static AtomicUsize) {
        self.map().insert(task, wakes);
    }

    pub fn remove(&self, task: u64) {
        self.map().remove(&task);
    }

    pub fn is_shut_out(&self, task: u64) -> bool {
        (self.map().get(&task)).is_some_and(|wakes| wakes.load(Relaxed) == 0)
    }

    pub fn any_is_woken(&self) -> bool {
        self.map().values().any(|wakes| wakes.load(Relaxed) != 0)
    }

    fn map(&self) -> MutexGuard<'_, BTreeMap<u64, &'static AtomicUsize>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
