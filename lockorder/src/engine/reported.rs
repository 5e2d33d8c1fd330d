//! The cycles that have been reported, so that none is reported twice.

use super::finding::BareStep;
use super::hash::Set;
use super::id::LockId;

#[derive(Default)]
pub struct Reported {
    cycles: Set<Vec<LockId>>,
    /// How many were left by the last sweep.
    survivors: usize,
}

impl Reported {
    pub fn contains(&self, steps: &[BareStep]) -> bool {
        self.cycles.contains(&signature(steps))
    }

    /// Adds a cycle, and says whether it is new.
    pub fn insert(&mut self, steps: &[BareStep]) -> bool {
        self.cycles.insert(signature(steps))
    }

    /// Drops the cycles that have lost a lock, and so cannot recur. It does the work only each time
    /// that their number has doubled.
    pub fn sweep(&mut self, is_live: impl Fn(LockId) -> bool) {
        if self.cycles.len() > 2 * self.survivors {
            (self.cycles).retain(|locks| locks.iter().all(|&lock| is_live(lock)));
            self.survivors = self.cycles.len();
        }
    }
}

/// What makes a cycle distinct: its locks in order, starting from the least.
fn signature(steps: &[BareStep]) -> Vec<LockId> {
    let mut locks: Vec<_> = steps.iter().map(|step| step.wanted.lock).collect();
    let least = (0..locks.len()).min_by_key(|&i| locks[i]);
    locks.rotate_left(least.unwrap_or(0));
    locks
}
