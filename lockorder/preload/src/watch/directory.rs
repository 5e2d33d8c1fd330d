//! Every lock and event of a C program's that has an id, by address.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasherDefault, DefaultHasher};
use std::sync::atomic::AtomicU64;
use std::sync::{Mutex, MutexGuard, PoisonError};

use lockorder::engine::{Engine, Finding, LockId};

use super::label::Label;
use super::recent::Versions;
use crate::protocol::Family;
use crate::sys::lock::AtFork;
use crate::sys::signals::Guarded;

const GROUPS: usize = 1 << 12;

#[derive(Clone, Copy)]
pub struct Entry {
    pub id: LockId,
    pub family: Family,
    pub role: Role,
    pub at_fork: AtFork,
    /// How far into the lock its seal is, or zero if it has no tag.
    pub seal: u8,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Lock,
    /// A semaphore that may be a lock, but that no taker has given back yet.
    Unproven,
    /// A lazy value whose initialiser has ended.
    Ready,
    Event,
}

pub struct Directory {
    state: Mutex<State>,
    /// Only entries with no tag count here.
    pub versions: Versions<GROUPS>,
}

/// The default hasher's random keys are thread-local, so this one has none.
type Hasher = BuildHasherDefault<DefaultHasher>;

struct State {
    entries: HashMap<usize, Entry, Hasher>,
    /// The addresses of the entries that are `AtFork::Reset`.
    reset_by_fork: HashSet<usize, Hasher>,
    withheld: Vec<Finding<Label>>,
}

impl Directory {
    pub const fn new() -> Directory {
        Directory {
            state: Mutex::new(State {
                entries: HashMap::with_hasher(Hasher::new()),
                reset_by_fork: HashSet::with_hasher(Hasher::new()),
                withheld: Vec::new(),
            }),
            versions: Versions([const { AtomicU64::new(0) }; GROUPS]),
        }
    }

    /// Takes the directory's lock, which comes before the engine's.
    pub fn open<'a>(&'a self, engine: &'a Engine<Label>) -> Entries<'a> {
        Entries {
            state: Guarded::new(|| self.state.lock().unwrap_or_else(PoisonError::into_inner)),
            directory: self,
            engine,
        }
    }
}

/// The directory, while this thread has it to itself.
pub struct Entries<'a> {
    state: Guarded<MutexGuard<'a, State>>,
    directory: &'a Directory,
    engine: &'a Engine<Label>,
}

impl Entries<'_> {
    /// Whatever is at `address`.
    pub fn at(&self, address: usize) -> Option<Entry> {
        self.state.entries.get(&address).copied()
    }

    /// The entry at `address`, if it has this family and no tag.
    pub fn find(&self, family: Family, address: usize) -> Option<Entry> {
        (self.at(address)).filter(|entry| entry.family == family && entry.seal == 0)
    }

    /// Adds or changes an entry. The life of any other lock at `address` ends.
    pub fn insert(&mut self, address: usize, entry: Entry) -> Entry {
        if let Some(old) = self.state.entries.insert(address, entry) {
            self.withdraw(address, old, old.id != entry.id);
        }
        if entry.at_fork == AtFork::Reset {
            self.state.reset_by_fork.insert(address);
        }
        self.announce(address, entry);
        entry
    }

    /// Ends the life of whatever is at `address`.
    pub fn remove(&mut self, address: usize) {
        if let Some(old) = self.state.entries.remove(&address) {
            self.withdraw(address, old, true);
        }
    }

    /// In a forked child, ends the locks that the C library has reset.
    pub fn reset_in_child(&mut self) {
        for address in std::mem::take(&mut self.state.reset_by_fork) {
            self.remove(address);
        }
    }

    /// Findings that wait for a semaphore to prove a lock.
    pub fn withheld(&mut self) -> &mut Vec<Finding<Label>> {
        &mut self.state.withheld
    }

    fn withdraw(&mut self, address: usize, old: Entry, ends: bool) {
        if ends {
            self.engine.forget_lock(old.id);
        }
        if old.at_fork == AtFork::Reset {
            self.state.reset_by_fork.remove(&address);
        }
        self.announce(address, old);
    }

    fn announce(&self, address: usize, changed: Entry) {
        if changed.seal == 0 {
            self.directory.versions.advance(address);
        }
    }
}
