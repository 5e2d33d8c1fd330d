//! Actors begin, end, and are left behind by a `fork`.

use std::sync::Arc;

use super::{Engine, Orphan, State};
use crate::engine::actor::Actor;
use crate::engine::finding::{BareStep, Finding, Hazard};
use crate::engine::graph::Gates;
use crate::engine::id::{ActorInfo, Request, Wait};
use crate::engine::past::Past;
use crate::engine::table::Mark;
use crate::engine::waits::Waits;
use crate::sys::MutexGuard;

/// What is sure to have happened before an actor began.
#[derive(Clone, Default)]
pub struct Origin(Past);

/// An engine that is held still across a `fork`. The parent drops it.
pub struct Frozen<'a, L>(MutexGuard<'a, State<L>>);

impl<L: Clone> Engine<L> {
    /// Registers a thread or a task.
    pub fn add_actor(&self, info: ActorInfo) -> Arc<Actor> {
        let mut state = self.state();
        let actor = state.roster.add(info, self.is_strict);
        if !state.orphans.is_empty() {
            actor.watch();
        }
        actor
    }

    /// Says that `parent` is about to start an actor, which then calls [`started`](Self::started).
    pub fn spawning(&self, parent: &Actor) -> Origin {
        let roster = &mut self.state().roster;
        let now = roster.advance(parent).map_or(0, |moment| moment.time);
        let mut past = Past::up_to(if self.is_strict { 0 } else { now });
        if let Some(parent) = roster.get(parent).filter(|_| self.is_strict) {
            past.merge(&parent.past);
        }
        Origin(past)
    }

    /// Says where `actor` came from. Without this, all that happened before it was added counts as
    /// before it.
    pub fn started(&self, actor: &Actor, origin: Origin) {
        if let Some(member) = self.state().roster.get_mut(actor) {
            member.past = origin.0;
        }
    }

    /// The note for an actor that is ending with locks held. Its record stays usable.
    pub fn end_actor(&self, actor: &Actor) -> Option<Finding<L>> {
        if actor.holds_nothing() {
            return None;
        }
        self.state().note_ending(actor)
    }

    /// Unregisters an actor. Any holds lapse, as they should when its guards live on elsewhere.
    pub fn remove_actor(&self, actor: &Actor) {
        self.state().remove_actor(actor);
    }

    /// Unregisters an actor that will never release what it holds. From now on, a wait for any of
    /// that is a deadlock, and so is one that has begun.
    pub fn abandon(&self, actor: &Actor) -> Vec<Finding<L>> {
        let state = &mut *self.state();
        let mut findings = Vec::from_iter(state.note_ending(actor));
        let holds: Vec<_> = state.all_holds(actor).collect();
        state.remove_actor(actor);
        if holds.is_empty() {
            return findings;
        }
        for hold in holds {
            findings.extend(state.leak(actor, hold));
            state.orphan(actor.info(), hold, false);
        }
        for member in state.roster.iter() {
            let waiting = (member.actor.watch()).filter(|&(_, wait)| wait != Wait::Timed);
            findings.extend(waiting.and_then(|(wanted, _)| state.orphaned(&member.actor, wanted)));
        }
        findings
    }

    /// Keeps every other thread out of the engine, so that a `fork` copies it whole.
    pub fn freeze(&self) -> Frozen<'_, L> {
        Frozen(self.state())
    }
}

impl<L: Clone> Frozen<'_, L> {
    /// Lets the child go on, knowing of no actor but `survivor`. What the others held stays locked.
    pub fn thaw_in_child(mut self, survivor: Option<&Actor>) {
        let state = &mut *self.0;
        let others: Vec<_> = (state.roster.iter().map(|member| Arc::clone(&member.actor)))
            .filter(|actor| survivor.is_none_or(|survivor| survivor.born != actor.born))
            .collect();
        for other in &others {
            for hold in other.held.outermost() {
                state.orphan(other.info(), hold, true);
            }
        }
        state.roster.keep_only(survivor);
        state.waits = Waits::default();
        for event in state.events.values_mut() {
            (event.debtors).retain(|debtor| state.roster.get(debtor).is_some());
        }
        let held = survivor.map_or(Gates::NONE, |actor| Gates::among(state.all_holds(actor)));
        if let Some(strict) = &mut state.strict {
            (strict.users).forked(others.iter().map(|actor| actor.born).collect(), held);
            survivor.inspect(|actor| actor.unlearn());
        }
        if let Some(survivor) = survivor.filter(|_| !state.orphans.is_empty()) {
            survivor.watch();
        }
    }
}

impl<L: Clone> State<L> {
    fn note_ending(&mut self, actor: &Actor) -> Option<Finding<L>> {
        self.tidy(actor);
        let holds: Vec<_> = self.all_holds(actor).collect();
        let mut is_news = false;
        for hold in &holds {
            is_news |= self.locks.mark(hold.lock, Mark::Abandoned);
        }
        is_news.then(|| Finding::EndedHolding {
            thread: Arc::clone(actor.info()),
            held: (holds.iter().filter_map(|&hold| self.locks.label_use(hold))).collect(),
        })
    }

    fn remove_actor(&mut self, actor: &Actor) {
        self.waits.remove(actor.info());
        let debts = self.roster.remove(actor).map(|member| member.owes);
        for debt in debts.into_iter().flatten() {
            if let Some(event) = self.events.get_mut(&debt.lock) {
                event.debtors.retain(|debtor| debtor.born != actor.born);
            }
        }
    }

    fn orphan(&mut self, holder: &Arc<ActorInfo>, hold: Request, forked: bool) {
        let Some(hold) = self.locks.resolve_request(hold) else {
            return;
        };
        // One hold in each mode is enough to show who is kept out.
        let orphans = self.orphans.entry(hold.lock).or_default();
        orphans.retain(|orphan| orphan.hold.mode != hold.mode);
        orphans.push(Orphan {
            holder: Arc::clone(holder),
            hold,
            forked,
        });
    }

    /// The hazard of ending with `hold`, unless the lock is already known to be left locked.
    fn leak(&self, actor: &Actor, hold: Request) -> Option<Finding<L>> {
        let other = self.strict.as_ref()?.users.kept_out(actor, hold)?;
        let is_excused =
            self.locks.is_marked(hold.lock, Mark::Movable) || self.orphans.contains_key(&hold.lock);
        let steps = vec![BareStep::new(actor.info(), None, hold), other];
        (!is_excused).then(|| self.locks.label_hazard(Hazard::Leak, steps))
    }
}
