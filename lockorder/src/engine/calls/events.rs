//! Events: nobody holds one, but some actor has to signal it.

use std::sync::Arc;

use super::{Engine, State};
use crate::engine::actor::Actor;
use crate::engine::budget::TAKES;
use crate::engine::event::{Event, EventKind};
use crate::engine::finding::{BareStep, Finding, Hazard};
use crate::engine::id::{LockId, Request, Site};
use crate::kind::{LockKind, Mode};

impl<L: Clone> Engine<L> {
    /// Registers an event. [`forget_lock`](Self::forget_lock) drops it.
    pub fn add_event(&self, kind: EventKind, label: L) -> LockId {
        let mut state = self.state();
        let event = state.locks.add(LockKind::Mutex, label);
        state.events.insert(event, Event::new(kind));
        event
    }

    /// Records that `event` cannot happen until the calling actor has signalled it.
    pub fn owe(&self, actor: &Actor, event: LockId, site: Site) {
        let state = &mut *self.state();
        if let Some((record, member)) =
            (state.events.get_mut(&event)).zip(state.roster.get_mut(actor))
        {
            member.owes.push(request(event, site));
            record.debtors.push(Arc::clone(&member.actor));
            if record.is_urgent {
                actor.watch();
            }
        }
    }

    /// Comes before a call that could wait for an event for ever, whether or not it will.
    pub fn expect(&self, actor: &Actor, request: Request) -> Vec<Finding<L>> {
        if !self.is_strict || actor.holds_nothing() {
            return Vec::new();
        }
        let state = &mut *self.state();
        state.tidy(actor);
        state.roster.advance(actor);
        let holds = state.all_holds(actor).collect();
        let both = (state.events.get_mut(&request.lock)).zip(state.roster.get_mut(actor));
        let hazards = both.map(|(event, waiter)| event.expect(waiter, holds, request));
        state.event_hazards(hazards.unwrap_or_default())
    }

    /// Comes after a wait for `event`. Its signals so far are now in the actor's past.
    pub fn woken(&self, actor: &Actor, event: LockId) {
        let state = &mut *self.state();
        if let Some((event, member)) =
            (state.events.get_mut(&event)).zip(state.roster.get_mut(actor))
        {
            event.end_wait(actor);
            member.past.merge(&event.past);
        }
    }

    /// Comes before `actor` makes `event` happen. It then owes it no longer.
    pub fn signal(&self, actor: &Actor, event: LockId, site: Site) -> Vec<Finding<L>> {
        let state = &mut *self.state();
        state.settle(actor, event);
        let hazards = state.signal(actor, request(event, site));
        state.event_hazards(hazards.unwrap_or_default())
    }
}

impl<L: Clone> State<L> {
    fn signal(&mut self, actor: &Actor, signal: Request) -> Option<Vec<Vec<BareStep>>> {
        let event = self.events.get_mut(&signal.lock)?;
        event.debtors.retain(|debtor| debtor.born != actor.born);
        let now = self.roster.advance(actor)?.time;
        let sender = self.roster.get_mut(actor)?;
        event.past.merge(&sender.past);
        if sender.takes.is_empty() {
            return None;
        }
        if sender.signalled.len() > 2 * TAKES {
            // Forget the older half, and with it every take that they may have accounted for.
            let mut times: Vec<_> = sender.signalled.values().copied().collect();
            let horizon = *times.select_nth_unstable(TAKES).1;
            sender.signalled.retain(|_, time| *time > horizon);
            sender.takes.retain(|take| take.time > horizon);
        }
        let since = sender.signalled.insert(signal.lock, now).unwrap_or(0);
        Some(event.signal(&self.roster, self.roster.get(actor)?, since, signal))
    }

    /// Takes `event` off what `actor` owes.
    pub(super) fn settle(&mut self, actor: &Actor, event: LockId) {
        if let Some(member) = self.roster.get_mut(actor) {
            member.owes.retain(|debt| debt.lock != event);
        }
    }

    fn event_hazards(&mut self, mut hazards: Vec<Vec<BareStep>>) -> Vec<Finding<L>> {
        (self.event_hazards).sweep(|lock| self.locks.resolve(lock).is_some());
        hazards.retain(|steps| self.event_hazards.insert(steps));
        let label = |steps| self.locks.label_hazard(Hazard::EventUnderLock, steps);
        hazards.into_iter().map(label).collect()
    }
}

fn request(event: LockId, site: Site) -> Request {
    Request {
        lock: event,
        mode: Mode::Exclusive,
        site,
    }
}
