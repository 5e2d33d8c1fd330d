//! Who asks for each lock, and under which signals. That shows whom a signal handler, a `fork` or a
//! leaked hold could leave waiting.

use crate::engine::actor::{Actor, Signals};
use crate::engine::budget::USERS;
use crate::engine::conflict::{could_wait, excludes};
use crate::engine::finding::BareStep;
use crate::engine::graph::Gates;
use crate::engine::hash::{Map, Set};
use crate::engine::id::{LockId, Request};
use crate::kind::LockKind;

/// One actor's requests for a lock in one mode.
struct User {
    born: u64,
    first: BareStep,
    gates: Gates,
}

/// Requests, each with a set of signals. One is kept only if it adds a signal, in its mode.
#[derive(Default)]
struct BySignal(Vec<(u64, BareStep)>);

impl BySignal {
    fn add(&mut self, signals: u64, step: &BareStep) {
        let alike = (self.0.iter()).filter(|(_, known)| known.wanted.mode == step.wanted.mode);
        if alike.fold(signals, |new, (known, _)| new & !known) != 0 {
            self.0.push((signals, step.clone()));
        }
    }
}

#[derive(Default)]
struct Usage {
    /// The latest last.
    users: Vec<User>,
    /// By the signals that were being handled.
    in_handlers: BySignal,
    /// By the signals that could have been delivered.
    exposed: BySignal,
}

/// How things stood when this process was forked.
struct Fork {
    /// The births of the actors that were left behind.
    others: Set<u64>,
    /// What the forking thread held, and they therefore did not.
    held: Gates,
}

#[derive(Default)]
pub struct Users {
    locks: Map<LockId, Usage>,
    fork: Option<Fork>,
}

impl Users {
    pub fn record(&mut self, actor: &Actor, holds: &[Request], wanted: Request) {
        let usage = self.locks.entry(wanted.lock).or_default();
        let step = BareStep::new(actor.info(), None, wanted);
        let Signals { blocked, handling } = actor.signals();
        usage.in_handlers.add(handling, &step);
        usage.exposed.add(!(blocked | handling), &step);

        let gates = Gates::among(holds.iter().copied().chain([wanted]));
        let same = |user: &User| user.born == actor.born && user.first.wanted.mode == wanted.mode;
        if let Some(user) = usage.users.iter_mut().find(|user| same(user)) {
            user.gates = (user.gates.narrowed_to(&gates)).unwrap_or_else(|| user.gates.clone());
            return;
        }
        if usage.users.len() == USERS {
            usage.users.remove(0);
        }
        usage.users.push(User {
            born: actor.born,
            first: step,
            gates,
        });
    }

    pub fn remove(&mut self, lock: LockId) {
        self.locks.remove(&lock);
    }

    pub fn forked(&mut self, others: Set<u64>, held: Gates) {
        self.fork = Some(Fork { others, held });
    }

    /// A handler's request for `lock`, and one whose hold that handler could interrupt.
    pub fn interruption(&self, lock: LockId) -> Option<Vec<BareStep>> {
        let usage = self.locks.get(&lock)?;
        (lock.kind() != LockKind::Recursive).then_some(())?;
        usage.in_handlers.0.iter().find_map(|(handled, inner)| {
            let (_, outer) = usage.exposed.0.iter().find(|(open, outer)| {
                handled & open != 0 && could_wait(lock.kind(), inner.wanted.mode, outer.wanted.mode)
            })?;
            Some(vec![inner.clone(), outer.clone()])
        })
    }

    /// The request of an actor that the fork left behind, and that could have been in the way.
    pub fn left_behind(&self, wanted: Request) -> Option<BareStep> {
        let Fork { others, held } = self.fork.as_ref()?;
        (!held.as_slice().contains(&wanted.lock)).then_some(())?;
        self.rival(wanted, |user| {
            others.contains(&user.born) && !user.gates.overlaps(held)
        })
    }

    /// Another actor's request that `hold` would keep out.
    pub fn kept_out(&self, holder: &Actor, hold: Request) -> Option<BareStep> {
        self.rival(hold, |user| user.born != holder.born)
    }

    fn rival(&self, request: Request, counts: impl Fn(&User) -> bool) -> Option<BareStep> {
        let mut users = self.locks.get(&request.lock)?.users.iter();
        let user = users.find(|u| counts(u) && excludes(u.first.wanted.mode, request.mode))?;
        Some(user.first.clone())
    }
}
