//! Hands out lock ids, and knows which are alive.

use super::id::{LAST_GENERATION, LockId, Request};
use crate::kind::LockKind;

/// A fact about a lock. Most are findings that are worth making once only.
#[derive(Clone, Copy)]
pub enum Mark {
    UnlockedUnheld,
    DestroyedHeld,
    WaitedUnheld,
    RefusedRelock,
    Abandoned,
    HeldAcross,
    SignalHazard,
    ForkHazard,
    /// An actor other than its holder may unlock it, so it is blamed for no deadlock.
    Movable,
}

/// A live lock answers to every generation in `born..=generation`, and goes by the first of them.
struct Entry<L> {
    label: Option<L>,
    born: u32,
    generation: u32,
    marks: u16,
}

pub struct Table<L> {
    entries: Vec<Entry<L>>,
    free: Vec<u32>,
}

impl<L> Table<L> {
    pub fn new() -> Self {
        Self {
            entries: Vec::new(),
            free: Vec::new(),
        }
    }

    pub fn add(&mut self, kind: LockKind, label: L) -> LockId {
        let entry = |generation| Entry {
            label: Some(label),
            born: generation,
            generation,
            marks: 0,
        };
        if let Some(index) = self.free.pop() {
            let generation = self.entries[index as usize].generation + 1;
            self.entries[index as usize] = entry(generation);
            return LockId::new(kind, index, generation);
        }
        let index = u32::try_from(self.entries.len()).expect("fewer than 2³² live locks");
        self.entries.push(entry(1));
        LockId::new(kind, index, 1)
    }

    pub fn remove(&mut self, lock: LockId) {
        let Some(entry) = self.entry_mut(lock) else {
            return;
        };
        entry.label = None;
        // An index whose generations have run out is retired, so that no id ever comes back.
        if entry.generation < LAST_GENERATION {
            self.free.push(lock.index());
        }
    }

    /// Another id for the same lock, which no actor's cache has seen.
    pub fn alias(&mut self, lock: LockId) -> Option<LockId> {
        let entry = self.entry_mut(lock)?;
        (entry.generation < LAST_GENERATION).then(|| {
            entry.generation += 1;
            LockId::new(lock.kind(), lock.index(), entry.generation)
        })
    }

    /// The id that a live lock goes by, given any of its aliases.
    pub fn resolve(&self, lock: LockId) -> Option<LockId> {
        let born = self.entry(lock)?.born;
        Some(LockId::new(lock.kind(), lock.index(), born))
    }

    pub fn resolve_request(&self, request: Request) -> Option<Request> {
        let lock = self.resolve(request.lock)?;
        Some(Request { lock, ..request })
    }

    /// A lock's latest alias, or the id given if the lock is dead.
    pub fn newest_id(&self, lock: LockId) -> LockId {
        let newest = |entry: &Entry<L>| LockId::new(lock.kind(), lock.index(), entry.generation);
        self.entry(lock).map_or(lock, newest)
    }

    /// A live lock's id, unless it has several.
    pub fn sole_id(&self, lock: LockId) -> Option<LockId> {
        let entry = self.entry(lock)?;
        self.resolve(lock)
            .filter(|_| entry.born == entry.generation)
    }

    pub fn label(&self, lock: LockId) -> Option<&L> {
        self.entry(lock)?.label.as_ref()
    }

    /// Marks a live lock, and says whether the mark is new.
    pub fn mark(&mut self, lock: LockId, mark: Mark) -> bool {
        let new = !self.is_marked(lock, mark);
        self.entry_mut(lock).is_some_and(|entry| {
            entry.marks |= 1 << mark as u8;
            new
        })
    }

    pub fn is_marked(&self, lock: LockId, mark: Mark) -> bool {
        self.entry(lock)
            .is_some_and(|entry| entry.marks & 1 << mark as u8 != 0)
    }

    fn entry(&self, lock: LockId) -> Option<&Entry<L>> {
        self.entries.get(lock.index() as usize).filter(|entry| {
            entry.label.is_some() && (entry.born..=entry.generation).contains(&lock.generation())
        })
    }

    fn entry_mut(&mut self, lock: LockId) -> Option<&mut Entry<L>> {
        self.entry(lock)?;
        self.entries.get_mut(lock.index() as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reused_index_is_a_new_lock() {
        let mut table = Table::new();
        let old = table.add(LockKind::Mutex, "old");
        let alias = table.alias(old).unwrap();
        assert_eq!(table.resolve(alias), Some(old));
        table.remove(alias);
        let new = table.add(LockKind::Mutex, "new");
        assert_eq!(new.index(), old.index());
        table.remove(old);
        let labels = [old, alias, new].map(|lock| table.label(lock));
        assert_eq!(labels, [None, None, Some(&"new")]);
    }

    #[test]
    fn an_index_is_retired_when_its_generations_run_out() {
        let mut table = Table::new();
        let lock = table.add(LockKind::Mutex, ());
        table.entries[0].generation = LAST_GENERATION;
        assert_eq!(table.alias(lock), None);
        table.remove(lock);
        assert_eq!(table.add(LockKind::Mutex, ()).index(), 1);
    }
}
