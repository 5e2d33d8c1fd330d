//! The live actors, and what the engine keeps for each under its own lock.

use std::collections::VecDeque;
use std::sync::Arc;
use std::{mem, ptr};

use slab::Slab;

use super::actor::Actor;
use super::budget::TAKES;
use super::hash::Map;
use super::id::{ActorInfo, LockId, Request};
use super::past::{Moment, Past};

pub struct Member {
    pub actor: Arc<Actor>,
    pub past: Past,
    /// The events that cannot happen without it.
    pub owes: Vec<Request>,
    /// Holds that another actor has ended. Only this one can take them out of its record.
    pub revoked: Vec<LockId>,
    /// In a strict engine: its latest requests, oldest first.
    pub takes: VecDeque<Take>,
    /// In a strict engine: when it last signalled each event.
    pub signalled: Map<LockId, u64>,
}

/// A request that an actor made on its way.
pub struct Take {
    pub request: Request,
    /// The actor's first moment after it.
    pub time: u64,
    /// An event that the actor waited for with this lock held.
    pub waited_for: Option<LockId>,
}

impl Member {
    pub fn follows(&self, moment: Moment) -> bool {
        moment.actor == self.actor.born || self.past.covers(moment)
    }
}

#[derive(Default)]
pub struct Roster {
    members: Slab<Member>,
    clock: u64,
}

impl Roster {
    /// With no word of where the actor came from, all that has happened counts as before it.
    pub fn add(&mut self, info: ActorInfo, is_strict: bool) -> Arc<Actor> {
        self.clock += 1;
        let slot = self.members.vacant_key();
        let actor = Arc::new(Actor::new(info, slot, self.clock, is_strict));
        self.members.insert(Member {
            actor: Arc::clone(&actor),
            past: Past::up_to(self.clock),
            owes: Vec::new(),
            revoked: Vec::new(),
            takes: VecDeque::new(),
            signalled: Map::default(),
        });
        actor
    }

    pub fn remove(&mut self, actor: &Actor) -> Option<Member> {
        self.get(actor)?;
        self.members.try_remove(actor.slot)
    }

    /// After a `fork`. The others are leaked: each may have been halfway through a change.
    pub fn keep_only(&mut self, survivor: Option<&Actor>) {
        self.members.retain(|_, member| {
            let survives = survivor.is_some_and(|survivor| ptr::eq(survivor, &*member.actor));
            if !survives {
                mem::forget(Arc::clone(&member.actor));
            }
            survives
        });
    }

    pub fn get(&self, actor: &Actor) -> Option<&Member> {
        (self.members.get(actor.slot)).filter(|member| ptr::eq(&*member.actor, actor))
    }

    pub fn get_mut(&mut self, actor: &Actor) -> Option<&mut Member> {
        (self.members.get_mut(actor.slot)).filter(|member| ptr::eq(&*member.actor, actor))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Member> {
        self.members.iter().map(|(_, member)| member)
    }

    /// Marks a new moment in the life of the calling actor. Its past then includes that moment, and
    /// its takes all that it has asked for.
    pub fn advance(&mut self, actor: &Actor) -> Option<Moment> {
        self.clock += 1;
        let time = self.clock;
        let member = self.get_mut(actor)?;
        actor.drain_trail(|request| {
            if member.takes.len() == TAKES {
                member.takes.pop_front();
            }
            member.takes.push_back(Take {
                request,
                time,
                waited_for: None,
            });
        });
        let actor = actor.born;
        member.past.add(Moment { actor, time });
        Some(Moment { actor, time })
    }
}
