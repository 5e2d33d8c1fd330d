//! Locks begin and end.

use std::sync::atomic::Ordering::Relaxed;

use super::{Engine, State};
use crate::engine::actor::Actor;
use crate::engine::id::{LockId, Request};
use crate::engine::table::Mark;
use crate::kind::LockKind;
use crate::sys::IdCell;

/// What else a host may know about a lock.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traits {
    /// The same word for all the locks that were made at one place, or zero.
    pub class: u64,
    /// The same word for all the shards of one map, or zero.
    pub group: u64,
    /// Something other than its holder may release it, so it is blamed for no deadlock.
    pub movable: bool,
}

impl<L: Clone> Engine<L> {
    /// Registers a lock.
    pub fn add_lock(&self, kind: LockKind, label: L) -> LockId {
        self.state().locks.add(kind, label)
    }

    /// Registers a lock with its traits.
    pub fn add_lock_with(&self, kind: LockKind, label: L, traits: Traits) -> LockId {
        let mut state = self.state();
        let lock = state.locks.add(kind, label);
        state.set_traits(lock, traits);
        lock
    }

    /// Adds to a lock's traits. A zero or a `false` changes nothing.
    pub fn set_traits(&self, lock: LockId, traits: Traits) {
        self.state().set_traits(lock, traits);
    }

    /// The id in `cell`. If that is zero, registers a lock and stores its id there.
    pub fn identify(&self, cell: &IdCell, kind: LockKind, label: L) -> LockId {
        self.state().identify(cell, kind, label)
    }

    /// Whether `lock` has been added and not since forgotten.
    pub fn is_live(&self, lock: LockId) -> bool {
        self.state().locks.resolve(lock).is_some()
    }

    /// The label of a live lock.
    pub fn label(&self, lock: LockId) -> Option<L> {
        self.state().locks.label(lock).cloned()
    }

    /// Drops every order that runs through the lock whose id is in `cell`. The lock lives on, with
    /// a second id in `cell` so that no cache knows it; holds under the first id stay good.
    pub fn forget_orders(&self, cell: &IdCell) {
        let state = &mut *self.state();
        let lock = LockId::in_cell(cell);
        let Some(lock) = lock.and_then(|lock| state.locks.resolve(lock)) else {
            return;
        };
        state.graph.remove(lock);
        state.rereads.remove(lock);
        let alias = state.locks.alias(lock);
        for actor in state.roster.iter().map(|member| &member.actor) {
            // A hold that lasts keeps its old id, under which the cache knows the forgotten orders.
            if alias.is_none() || state.uses_now(actor, lock) {
                actor.unlearn();
                actor.held.with_bundles(Vec::clear);
            }
        }
        if let Some(alias) = alias {
            cell.store(alias.to_bits(), Relaxed);
        }
    }

    /// Drops a lock or an event, and every order that runs through it. Any holds of it lapse.
    pub fn forget_lock(&self, lock: LockId) {
        self.state().forget_lock(lock);
    }
}

impl<L: Clone> State<L> {
    pub(super) fn identify(&mut self, cell: &IdCell, kind: LockKind, label: L) -> LockId {
        LockId::in_cell(cell).unwrap_or_else(|| {
            let lock = self.locks.add(kind, label);
            cell.store(lock.to_bits(), Relaxed);
            lock
        })
    }

    fn set_traits(&mut self, lock: LockId, traits: Traits) {
        let Some(lock) = self.locks.resolve(lock) else {
            return;
        };
        if traits.movable {
            self.make_movable(lock);
        }
        if let Some(strict) = &mut self.strict {
            (strict.classes).set(&mut self.locks, lock, traits.class, traits.group);
        }
    }

    pub(super) fn make_movable(&mut self, lock: LockId) {
        self.locks.mark(lock, Mark::Movable);
        self.waits.disregard(lock);
    }

    fn uses_now(&self, actor: &Actor, lock: LockId) -> bool {
        let awaits = |(wanted, _): (Request, _)| wanted.lock.index() == lock.index();
        actor.waiting().is_some_and(awaits) || self.hold_of(actor, lock).is_some()
    }

    pub(super) fn forget_lock(&mut self, lock: LockId) {
        let Some(lock) = self.locks.resolve(lock) else {
            return;
        };
        self.graph.remove(lock);
        self.locks.remove(lock);
        if lock.kind() != LockKind::Mutex {
            self.rereads.remove(lock);
        }
        if let Some(strict) = &mut self.strict {
            strict.classes.remove(lock);
            strict.users.remove(lock);
        }
        if self.locks_have_records() {
            self.orphans.remove(&lock);
            self.ready.remove(&lock);
            for debtor in self
                .events
                .remove(&lock)
                .into_iter()
                .flat_map(|e| e.debtors)
            {
                self.settle(&debtor, lock);
            }
        }
    }

    fn locks_have_records(&self) -> bool {
        !(self.orphans.is_empty() && self.ready.is_empty() && self.events.is_empty())
    }
}
