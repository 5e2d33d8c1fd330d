//! What the engine knows of one event: who owes it, what came before it, and who waits for it.
//!
//! An actor that waits for an event with a lock held is at risk if a sender asked for that lock on
//! its way to the signal: on another day the sender comes later, and never gets there. That is so
//! unless the sender's request is in the waiter's [`Past`].

use std::collections::VecDeque;
use std::sync::Arc;

use super::actor::Actor;
use super::budget::TAKES;
use super::conflict::could_wait;
use super::finding::BareStep;
use super::id::{ActorInfo, Request};
use super::past::{Moment, Past};
use super::roster::{Member, Roster};

/// How an event's signals reach its waiters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EventKind {
    /// The end of a thread or a scope. It happens once, and certain actors owe it.
    End,
    /// A signal is kept until a waiter comes: a message, room in a channel, a permit, a barrier.
    Counted,
    /// A signal reaches only those that are waiting: a condition variable.
    Fleeting,
}

/// A wait that has begun with locks held.
struct Expectation {
    actor: Arc<Actor>,
    holds: Vec<Request>,
    wanted: Request,
}

/// A request that a sender made on its way to a signal.
struct Detour {
    actor: Arc<ActorInfo>,
    after: Moment,
    take: Request,
    signal: Request,
}

impl Expectation {
    fn hazard(&self, waiter: &Member, detour: &Detour) -> Option<Vec<BareStep>> {
        let Request { lock, mode, .. } = detour.take;
        let in_the_way =
            |hold: &&Request| hold.lock == lock && could_wait(lock.kind(), mode, hold.mode);
        let hold = self.holds.iter().find(in_the_way)?;
        (!waiter.follows(detour.after)).then(|| {
            vec![
                BareStep::new(self.actor.info(), Some(*hold), self.wanted),
                BareStep::new(&detour.actor, Some(detour.signal), detour.take),
            ]
        })
    }
}

pub struct Event {
    kind: EventKind,
    /// What came before its signals.
    pub past: Past,
    pub debtors: Vec<Arc<Actor>>,
    /// Whether a waiter for it has been in another's way, so that its debtors are watched.
    pub is_urgent: bool,
    expectations: Vec<Expectation>,
    detours: VecDeque<Detour>,
}

impl Event {
    pub fn new(kind: EventKind) -> Self {
        Self {
            kind,
            past: Past::default(),
            debtors: Vec::new(),
            is_urgent: false,
            expectations: Vec::new(),
            detours: VecDeque::new(),
        }
    }

    /// Begins a wait. Returns the steps of each hazard that it makes with an earlier signal.
    pub fn expect(
        &mut self,
        waiter: &mut Member,
        holds: Vec<Request>,
        wanted: Request,
    ) -> Vec<Vec<BareStep>> {
        // Workers that share a receiver take turns to wait under one lock. If one of them also
        // sends, its own turn is not on the way to that.
        for take in &mut waiter.takes {
            if holds.iter().any(|hold| hold.lock == take.request.lock) {
                take.waited_for = Some(wanted.lock);
            }
        }
        let expectation = Expectation {
            actor: Arc::clone(&waiter.actor),
            holds,
            wanted,
        };
        let hazards = (self.detours.iter())
            .filter_map(|detour| expectation.hazard(waiter, detour))
            .collect();
        self.end_wait(&waiter.actor);
        self.expectations.push(expectation);
        hazards
    }

    pub fn end_wait(&mut self, actor: &Actor) {
        (self.expectations).retain(|expectation| expectation.actor.born != actor.born);
    }

    /// Takes account of what `sender` has asked for after the time `since`. Returns the steps of
    /// each hazard that this makes with a wait that has begun.
    pub fn signal(
        &mut self,
        roster: &Roster,
        sender: &Member,
        since: u64,
        signal: Request,
    ) -> Vec<Vec<BareStep>> {
        (self.expectations).retain(|expectation| roster.get(&expectation.actor).is_some());
        let mut hazards = Vec::new();
        let recent = sender.takes.iter().filter(|take| take.time > since);
        for take in recent.filter(|take| take.waited_for != Some(signal.lock)) {
            let detour = Detour {
                actor: Arc::clone(sender.actor.info()),
                after: Moment {
                    actor: sender.actor.born,
                    time: take.time,
                },
                take: take.request,
                signal,
            };
            hazards.extend(self.expectations.iter().filter_map(|expectation| {
                expectation.hazard(roster.get(&expectation.actor)?, &detour)
            }));
            if self.kind != EventKind::Fleeting {
                self.keep(detour);
            }
        }
        hazards
    }

    fn keep(&mut self, detour: Detour) {
        let gist = |detour: &Detour| (detour.after.actor, detour.take.key());
        self.detours.retain(|older| gist(older) != gist(&detour));
        if self.detours.len() == TAKES {
            self.detours.pop_front();
        }
        self.detours.push_back(detour);
    }
}
