//! Waits that have begun, and the deadlocks among them.
//!
//! An actor that holds nothing is in no cycle of locks, and waits without telling the engine. Two
//! things make such a wait matter after all: a holder has gone, or the actor owes an event that
//! someone in another's way is waiting for. The engine then [watches](Actor::watch) the actor. It
//! reads the wait that the actor may have begun, and sees all its later ones.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Engine, State};
use crate::engine::actor::Actor;
use crate::engine::conflict::excludes;
use crate::engine::doubt::Doubt;
use crate::engine::finding::{BareStep, Finding};
use crate::engine::id::{LockId, Request, Wait};
use crate::engine::table::Mark;
use crate::engine::waits::{Ring, Waiter};
use crate::kind::LockKind;

/// Why a wait was not recorded.
pub enum Refusal<L> {
    /// It would be this deadlock.
    Deadlock(Finding<L>),
    /// It would close a cycle that may be about to come apart.
    Doubt(Doubt),
}

impl<L: Clone> Engine<L> {
    /// Records that `actor` is about to wait.
    ///
    /// # Errors
    ///
    /// The deadlock, if the lock's holder is gone or the wait would close a cycle, even one that is
    /// in [`Doubt`]. The wait is then not recorded.
    pub fn block(&self, actor: &Actor, request: Request, wait: Wait) -> Result<(), Finding<L>> {
        self.block_or(actor, request, wait, |finding| finding, State::deadlock)
    }

    /// Like [`block`](Self::block), but a cycle that is in doubt is a deadlock only if that doubt
    /// is the one that the host has `settled`.
    ///
    /// # Errors
    ///
    /// If the lock's holder is gone, or the wait would close a cycle.
    pub fn block_warily(
        &self,
        actor: &Actor,
        request: Request,
        wait: Wait,
        settled: Option<&Doubt>,
    ) -> Result<(), Refusal<L>> {
        let refuse = |state: &mut State<L>, ring: Ring| match &ring.doubt {
            Some(doubt) if Some(doubt) != settled => Refusal::Doubt(doubt.clone()),
            _ => Refusal::Deadlock(state.deadlock(ring)),
        };
        self.block_or(actor, request, wait, Refusal::Deadlock, refuse)
    }

    fn block_or<E>(
        &self,
        actor: &Actor,
        request: Request,
        wait: Wait,
        refuse_orphan: impl FnOnce(Finding<L>) -> E,
        refuse_ring: impl FnOnce(&mut State<L>, Ring) -> E,
    ) -> Result<(), E> {
        // One lock may wait by means of another. The inner wait then takes the place of the outer.
        self.unblock(actor);
        if actor.block_alone(request, wait) {
            return Ok(());
        }
        let mut state = self.state();
        if let Some(finding) = state.orphaned(actor, request) {
            return Err(refuse_orphan(finding));
        }
        if let Some(ring) = state.block(actor, request, wait) {
            return Err(refuse_ring(&mut state, ring));
        }
        actor.in_wait_graph.store(true, Relaxed);
        actor.start_waiting(request, wait);
        Ok(())
    }

    /// Records that `actor` waits no longer, before it takes or releases anything.
    pub fn unblock(&self, actor: &Actor) {
        if !actor.unblock_alone() {
            let mut state = self.state();
            actor.in_wait_graph.store(false, Relaxed);
            state.waits.remove(actor.info());
        }
    }
}

impl<L: Clone> State<L> {
    /// Adds `actor` to the wait-for graph, or returns the cycle that this would close.
    fn block(&mut self, actor: &Actor, request: Request, wait: Wait) -> Option<Ring> {
        self.tidy(actor);
        if request.lock.kind() == LockKind::Recursive
            && self.own_hold(actor, request.lock).is_some()
        {
            return None;
        }
        let mut waiter = self.debtor(actor, request, wait)?;
        let is_blamed = |hold: &Request| !self.locks.is_marked(hold.lock, Mark::Movable);
        waiter.held.extend(self.all_holds(actor).filter(is_blamed));
        waiter.barred = (actor.held.range(0..actor.depth()))
            .filter(|hold| hold.lock.is_barring())
            .filter_map(|hold| self.locks.resolve(hold.lock))
            .collect();

        let awaited = (wait == Wait::Owed).then_some(waiter.wanted.lock);
        if let Some(event) = awaited.filter(|_| actor.obstructs(request) || actor.is_watched()) {
            self.urge(event);
        }
        let outsiders = self.outsiders(awaited);
        self.waits.add(waiter, &outsiders).err()
    }

    /// A waiter whose only holds are the events that it owes.
    fn debtor(&self, actor: &Actor, request: Request, wait: Wait) -> Option<Waiter> {
        Some(Waiter {
            actor: Arc::clone(actor.info()),
            held: (self.roster.get(actor)).map_or_else(Vec::new, |member| member.owes.clone()),
            barred: Vec::new(),
            wanted: self.locks.resolve_request(request)?,
            wait,
        })
    }

    /// Watches those who owe `event`, and those who owe what they are waiting for, and so on.
    fn urge(&mut self, event: LockId) {
        let mut pending = vec![event];
        while let Some(event) = pending.pop() {
            if let Some(event) = self.events.get_mut(&event).filter(|e| !e.is_urgent) {
                event.is_urgent = true;
                let waits = event.debtors.iter().filter_map(|debtor| debtor.watch());
                pending.extend(waits.filter(|w| w.1 == Wait::Owed).map(|w| w.0.lock));
            }
        }
    }

    /// The debtors of the awaited events that began to wait before they were watched.
    fn outsiders(&self, also_awaited: Option<LockId>) -> Vec<Waiter> {
        if self.events.is_empty() {
            return Vec::new();
        }
        let events = self.waits.awaited().chain(also_awaited);
        let events = events.filter_map(|event| self.events.get(&event));
        (events.filter(|event| event.is_urgent))
            .flat_map(|event| &event.debtors)
            .filter(|debtor| !debtor.in_wait_graph.load(Relaxed))
            .filter_map(|debtor| {
                let (wanted, wait) = debtor.waiting().filter(|w| w.1 != Wait::Timed)?;
                self.debtor(debtor, wanted, wait)
            })
            .collect()
    }

    /// The deadlock of waiting with `request`, if an actor that is gone keeps it out.
    pub(super) fn orphaned(&self, actor: &Actor, request: Request) -> Option<Finding<L>> {
        let lock = self.locks.resolve(request.lock)?;
        let mut orphans = self.orphans.get(&lock)?.iter();
        let orphan = orphans.find(|orphan| excludes(request.mode, orphan.hold.mode))?;
        (!self.locks.is_marked(lock, Mark::Movable)).then_some(())?;
        Some(Finding::Orphaned {
            waiter: (self.locks).label_step(BareStep::new(actor.info(), None, request))?,
            holder: Arc::clone(&orphan.holder),
            hold: self.locks.label_use(orphan.hold)?,
            forked: orphan.forked,
        })
    }

    fn deadlock(&mut self, Ring { steps, .. }: Ring) -> Finding<L> {
        (self.deadlocks).sweep(|lock| self.locks.resolve(lock).is_some());
        Finding::Deadlock {
            repeat: !self.deadlocks.insert(&steps),
            steps: self.locks.label_steps(steps),
        }
    }
}
