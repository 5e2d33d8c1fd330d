//! The thread table: which threads there are, who waits for them, and who is to clean up.
//!
//! ```text
//!            end            remove
//! Running --------> Ended ----------> the joiner reaps it
//!    |                |
//!    | detach         | detach
//!    v       end      v     take_orphan
//! Detached -------> orphan ---------> whoever comes by reaps it
//! ```

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, DefaultHasher};
use std::mem;
use std::time::Instant;

use crate::list::Link;
use crate::sync::Mutex;
use crate::tid::Tid;
use crate::wait::Waiter;

/// Who may join a thread.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Joinable {
    /// Only whoever started it.
    ByOwner,
    /// The first to claim it by its id, as in C.
    ByAnyone,
}

/// Why a thread was not entered in the table.
#[derive(Debug, PartialEq)]
pub enum Refusal {
    /// The kernel has reused the id of a thread that has ended and is not yet joined.
    IdInUse,
    /// The table could not grow.
    OutOfMemory,
}

/// The table. An `R` is what must be reaped after a thread: in real life, its pthread and stack.
pub struct Table<R>(Mutex<Threads<R>>);

struct Threads<R> {
    /// The kernel picks the ids, so the hash needs no random key.
    by_id: HashMap<Tid, Entry<R>, BuildHasherDefault<DefaultHasher>>,
    /// Threads that have ended and that nobody will join. It has room for every entry too.
    orphans: Vec<R>,
}

struct Entry<R> {
    remains: R,
    joinable: Joinable,
    state: State,
}

enum State {
    Running { joiner: Option<Link<Waiter>> },
    Detached,
    Ended,
}

impl<R> Default for Table<R> {
    fn default() -> Self {
        Self(Mutex::new(Threads {
            by_id: HashMap::default(),
            orphans: Vec::new(),
        }))
    }
}

impl<R> Table<R> {
    /// Enters a new thread, or gives it back. No later step allocates, so none can fail.
    pub fn admit(&self, id: Tid, remains: R, joinable: Joinable) -> Result<(), (Refusal, R)> {
        let Threads { by_id, orphans } = &mut *self.0.lock();
        if by_id.contains_key(&id) {
            return Err((Refusal::IdInUse, remains));
        }
        if by_id.try_reserve(1).is_err() || orphans.try_reserve(by_id.len() + 1).is_err() {
            return Err((Refusal::OutOfMemory, remains));
        }
        let entry = Entry {
            remains,
            joinable,
            state: State::Running { joiner: None },
        };
        by_id.insert(id, entry);
        Ok(())
    }

    /// Records that a thread has ended, and wakes its joiner. The thread calls this itself.
    pub fn end(&self, id: Tid) {
        let mut threads = self.0.lock();
        match mem::replace(threads.state(id), State::Ended) {
            State::Running { joiner } => {
                drop(threads);
                if let Some(joiner) = joiner {
                    joiner.wake();
                }
            }
            State::Detached => threads.orphan(id),
            State::Ended => unreachable!("a thread ends once"),
        }
    }

    /// Makes the caller the owner of a thread that anyone may join, and returns whether it could.
    /// Only a thread's owner may `wait` for it, `remove` it or `detach` it.
    pub fn claim(&self, id: Tid) -> bool {
        self.0.lock().by_id.get_mut(&id).is_some_and(|entry| {
            mem::replace(&mut entry.joinable, Joinable::ByOwner) == Joinable::ByAnyone
        })
    }

    /// Waits for a thread to end, and returns false if the deadline comes first.
    pub fn wait(&self, id: Tid, deadline: Option<Instant>) -> bool {
        let waiter = Waiter::new();
        match self.0.lock().state(id) {
            // SAFETY: the waiter is new, and we wait.
            State::Running { joiner } => *joiner = Some(unsafe { waiter.link() }),
            _ => return true,
        }
        waiter.wait_until(deadline, || match self.0.lock().state(id) {
            State::Running { joiner } => joiner.take(),
            _ => None,
        })
    }

    /// Takes out a thread that has ended, which frees its id.
    pub fn remove(&self, id: Tid) -> R {
        self.0.lock().remove(id)
    }

    /// Records that nobody will join a thread.
    pub fn detach(&self, id: Tid) {
        let mut threads = self.0.lock();
        if let State::Ended = mem::replace(threads.state(id), State::Detached) {
            threads.orphan(id);
        }
    }

    /// Takes out an orphan that `is_ready` accepts.
    pub fn take_orphan(&self, is_ready: impl FnMut(&mut R) -> bool) -> Option<R> {
        let orphans = &mut self.0.lock().orphans;
        let index = orphans.iter_mut().position(is_ready)?;
        Some(orphans.swap_remove(index))
    }

    /// Lends out a thread's remains.
    pub fn with_remains<T>(&self, id: Tid, borrow: impl FnOnce(&mut R) -> T) -> T {
        borrow(&mut self.0.lock().by_id.get_mut(&id).expect(STAYS).remains)
    }

    /// The threads that have ended, and that anyone may still claim.
    pub fn unclaimed(&self) -> Vec<Tid> {
        let is_unclaimed = |entry: &Entry<R>| {
            matches!(
                (&entry.state, entry.joinable),
                (State::Ended, Joinable::ByAnyone)
            )
        };
        let threads = self.0.lock();
        let entries = threads.by_id.iter();
        entries
            .filter_map(|(&id, entry)| is_unclaimed(entry).then_some(id))
            .collect()
    }

    /// Whether a thread has ended, if it is in the table.
    pub fn has_ended(&self, id: Tid) -> Option<bool> {
        let threads = self.0.lock();
        Some(matches!(threads.by_id.get(&id)?.state, State::Ended))
    }

    /// How many ids are taken.
    pub fn ids_in_use(&self) -> usize {
        self.0.lock().by_id.len()
    }
}

impl<R> Threads<R> {
    fn state(&mut self, id: Tid) -> &mut State {
        &mut self.by_id.get_mut(&id).expect(STAYS).state
    }

    fn remove(&mut self, id: Tid) -> R {
        let entry = self.by_id.remove(&id).expect(STAYS);
        if self.by_id.is_empty() {
            self.by_id.shrink_to_fit(); // Or Memcheck would call the table "possibly lost".
        }
        entry.remains
    }

    fn orphan(&mut self, id: Tid) {
        let remains = self.remove(id);
        self.orphans.push(remains);
    }
}

const STAYS: &str = "an entry stays until its thread and its owner are both done with it";
