//! The few words that the public API and the engine have in common.

use std::fmt;

/// What a finding is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// Locks were taken in orders that could deadlock, though they need not have in this run.
    Inversion,
    /// Threads are waiting for one another, and none of them can go on.
    Deadlock,
    /// A lock was unlocked by a thread that does not hold it, destroyed while held, or not held
    /// for a wait on a condition variable.
    Misuse,
    /// Harmless so far, such as a cycle that an outer lock guards. Printed only on request.
    Note,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Inversion => "inversion",
            Self::Deadlock => "deadlock",
            Self::Misuse => "misuse",
            Self::Note => "note",
        })
    }
}

/// How a lock is held or asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Mode {
    /// By one thread alone: a mutex, or a write lock.
    Exclusive,
    /// Along with other readers.
    Shared,
    /// Along with plain readers, but with no writer and no other upgradable reader. Asking for
    /// `Exclusive` while holding this is an upgrade, which waits only for the plain readers.
    Upgradable,
    /// Along with other readers, and ahead of any writer that is waiting.
    SharedRecursive,
}

impl Mode {
    /// Whether other readers can hold the lock at the same time.
    #[inline]
    pub fn is_read(self) -> bool {
        self != Self::Exclusive
    }
}

/// Which requests for a lock have to wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LockKind {
    /// A mutex whose holder would wait for itself.
    Mutex,
    /// A mutex that its holder may take again.
    Recursive,
    /// A reader-writer lock whose readers wait only for a writer that holds it.
    PrefersReaders,
    /// A reader-writer lock whose readers also wait behind a waiting writer, as `std`'s do.
    PrefersWriters,
}
