//! The locks that were held, by one actor alone, every time that a step was seen.

use std::sync::Arc;

use crate::engine::conflict::excludes;
use crate::engine::id::{LockId, Request};

/// A sorted set in two words. The edges that one acquisition adds all share it.
#[derive(Clone, Debug)]
pub enum Gates {
    /// Two gates, or the same one twice.
    Few([LockId; 2]),
    /// No gate, or more than two.
    Other(Option<Arc<Vec<LockId>>>),
}

impl Gates {
    pub const NONE: Self = Self::Other(None);

    pub fn among(holds: impl Iterator<Item = Request>) -> Self {
        let exclusive = holds.filter(|hold| excludes(hold.mode, hold.mode)).fuse();
        let mut exclusive = exclusive.map(|hold| hold.lock);
        let Some(first) = exclusive.next() else {
            return Self::NONE;
        };
        let second = exclusive.next().unwrap_or(first);
        let Some(third) = exclusive.next() else {
            return Self::Few([first.min(second), first.max(second)]);
        };
        let mut locks: Vec<_> = [first, second, third]
            .into_iter()
            .chain(exclusive)
            .collect();
        locks.sort_unstable();
        locks.dedup();
        Self::from_sorted(locks)
    }

    fn from_sorted(locks: Vec<LockId>) -> Self {
        match locks[..] {
            [] => Self::NONE,
            [only] => Self::Few([only; 2]),
            [first, second] => Self::Few([first, second]),
            _ => Self::Other(Some(Arc::new(locks))),
        }
    }

    pub fn as_slice(&self) -> &[LockId] {
        match self {
            Self::Few(locks) if locks[0] == locks[1] => &locks[..1],
            Self::Few(locks) => locks,
            Self::Other(locks) => locks.as_ref().map_or(&[], |locks| locks),
        }
    }

    /// Whether the two are known to be equal without comparing many locks.
    pub fn is_copy_of(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Other(Some(ours)), Self::Other(Some(theirs))) => Arc::ptr_eq(ours, theirs),
            _ => self.as_slice() == other.as_slice(),
        }
    }

    /// The gates that are also in `other`, unless that is all of them.
    pub fn narrowed_to(&self, other: &Self) -> Option<Self> {
        let narrows = self.common(other).count() < self.as_slice().len();
        narrows.then(|| Self::from_sorted(self.common(other).collect()))
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.common(other).next().is_some()
    }

    fn common(&self, other: &Self) -> impl Iterator<Item = LockId> {
        (self.as_slice().iter().copied())
            .filter(|lock| other.as_slice().binary_search(lock).is_ok())
    }
}
