//! Who holds what, and who waits for what.

use std::fmt;

use crate::report::thread_name;
use crate::{LockUse, Mode};

/// What [`snapshot`](crate::snapshot) returns. `Display` lists it, a line for each hold and wait.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Snapshot {
    /// The threads that hold or wait for a lock.
    pub threads: Vec<ThreadState>,
}

/// One thread in a [`Snapshot`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ThreadState {
    /// Threads are numbered from 1, in the order in which they first use a lock.
    pub number: u64,
    /// The thread's name, if it has one.
    pub name: Option<String>,
    /// What it holds, oldest first.
    pub held: Vec<LockUse>,
    /// The lock that it cannot go on without.
    pub waiting_for: Option<LockUse>,
    /// Whether it is waiting on a condition variable, with that lock as the mutex.
    pub on_condvar: bool,
}

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.threads.is_empty() {
            return writeln!(f, "no thread holds or waits for a lock");
        }
        for thread in &self.threads {
            writeln!(f, "{}", thread_name(thread.number, thread.name.as_deref()))?;
            let waits = if thread.on_condvar {
                "waits on a condvar with"
            } else {
                "waits for"
            };
            let holds = thread.held.iter().map(|lock| ("holds", lock));
            for (verb, lock) in holds.chain(thread.waiting_for.iter().map(|lock| (waits, lock))) {
                write!(f, "  {verb} {lock}")?;
                if lock.mode == Mode::Shared {
                    write!(f, " (read)")?;
                }
                if let Some(place) = lock.location {
                    write!(f, " at {place}")?;
                }
                if let Some(place) = lock.created_at {
                    write!(f, ", created at {place}")?;
                }
                writeln!(f)?;
            }
        }
        Ok(())
    }
}
