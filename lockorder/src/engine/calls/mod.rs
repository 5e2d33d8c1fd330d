//! What a host calls. Each call takes the engine's one lock, and joins the actors' records with the
//! plain data structures behind it.

mod actors;
mod events;
mod holders;
mod locks;
mod orders;
mod waiting;

use std::ops::Range;
use std::sync::Arc;

pub use self::actors::{Frozen, Origin};
pub use self::locks::Traits;
pub use self::waiting::Refusal;
use super::actor::Actor;
use super::budget::EXACT_DEPTH;
use super::event::Event;
use super::graph::Graph;
use super::hash::Map;
use super::id::{ActorInfo, LockId, Request};
use super::past::{Moment, Past};
use super::reported::Reported;
use super::rereads::Rereads;
use super::roster::Roster;
use super::strict::Strict;
use super::table::Table;
use super::waits::Waits;
use crate::sys::{self, Mutex, MutexGuard};

/// Everything that is known about one process. `L` is the host's label for a lock or an event.
///
/// Every method ignores an id that is not alive.
pub struct Engine<L> {
    state: Mutex<State<L>>,
    is_strict: bool,
}

struct State<L> {
    locks: Table<L>,
    roster: Roster,
    graph: Graph,
    rereads: Rereads,
    waits: Waits,
    events: Map<LockId, Event>,
    /// The lazy values whose initialisers took a lock: when each was ready, and what came before.
    ready: Map<LockId, (Moment, Past)>,
    orphans: Map<LockId, Vec<Orphan>>,
    strict: Option<Box<Strict>>,
    deadlocks: Reported,
    event_hazards: Reported,
    /// Room for the holds of an order, which then need not allocate.
    scratch: Vec<Request>,
}

/// A hold whose actor is gone.
struct Orphan {
    holder: Arc<ActorInfo>,
    hold: Request,
    forked: bool,
}

impl<L: Clone> Default for Engine<L> {
    fn default() -> Self {
        Self::new()
    }
}

impl<L: Clone> Engine<L> {
    /// An engine that knows of no lock and no actor.
    pub fn new() -> Self {
        Self::with_strictness(false)
    }

    /// An engine that also reports every [`Hazard`](super::Hazard).
    pub fn strict() -> Self {
        Self::with_strictness(true)
    }

    /// Whether it reports hazards.
    pub fn is_strict(&self) -> bool {
        self.is_strict
    }

    fn with_strictness(is_strict: bool) -> Self {
        let state = Mutex::new(State {
            locks: Table::new(),
            roster: Roster::default(),
            graph: Graph::default(),
            rereads: Rereads::default(),
            waits: Waits::default(),
            events: Map::default(),
            ready: Map::default(),
            orphans: Map::default(),
            strict: is_strict.then(Box::default),
            deadlocks: Reported::default(),
            event_hazards: Reported::default(),
            scratch: Vec::new(),
        });
        Self { state, is_strict }
    }

    fn state(&self) -> MutexGuard<'_, State<L>> {
        sys::lock(&self.state)
    }
}

/// Reading the actors' records. A record may name a lock that is dead, or by an old id.
impl<L: Clone> State<L> {
    /// Takes the holds that others have ended out of the calling actor's record.
    #[inline]
    fn drop_revoked(&mut self, actor: &Actor) {
        if let Some(member) = self.roster.get_mut(actor) {
            while let Some(lock) = member.revoked.pop() {
                actor.released(lock);
            }
        }
    }

    /// The same, and the holds of dead locks too.
    fn tidy(&mut self, actor: &Actor) {
        self.drop_revoked(actor);
        // Deeper than this they are only skipped, which keeps each acquisition constant in cost.
        if actor.depth() > EXACT_DEPTH {
            return;
        }
        let first_dead = || {
            let mut holds = actor.held.range(0..actor.depth());
            holds.find(|hold| self.locks.resolve(hold.lock).is_none())
        };
        while first_dead().is_some_and(|hold| actor.released(hold.lock)) {}
    }

    /// The calling actor's live holds in `range`, under the ids that their locks go by.
    fn holds(&self, actor: &Actor, range: Range<usize>) -> impl Iterator<Item = Request> {
        (actor.held.range(range)).filter_map(|hold| self.locks.resolve_request(hold))
    }

    fn all_holds(&self, actor: &Actor) -> impl Iterator<Item = Request> {
        self.holds(actor, 0..actor.depth())
    }

    /// The calling actor's hold of `lock`, under the id that the lock goes by.
    fn own_hold(&self, actor: &Actor, lock: LockId) -> Option<Request> {
        let has_aliases = self.locks.resolve(lock) != Some(lock);
        (has_aliases || actor.holds(lock).is_some()).then_some(())?;
        self.locks.resolve_request(self.hold_of(actor, lock)?)
    }

    /// Any actor's oldest hold of `lock`, under the id that it was taken with.
    fn hold_of(&self, actor: &Actor, lock: LockId) -> Option<Request> {
        let lock = self.locks.resolve(lock)?;
        let mut oldest = None;
        actor.held.observe(self.locks.sole_id(lock), |hold| {
            if hold.lock.index() == lock.index() && self.locks.resolve(hold.lock) == Some(lock) {
                oldest = Some(hold);
            }
        });
        oldest
    }
}
