//! Requests that could wait for ever, and what they predict.

use std::slice;

use super::{Engine, State};
use crate::engine::actor::Actor;
use crate::engine::budget::{BUNDLE, EXACT_DEPTH, OUTER_GATES, READ_GATES};
use crate::engine::conflict::{bars_readers, could_wait, excludes};
use crate::engine::finding::{BareStep, Finding, Hazard};
use crate::engine::graph::{Cycle, Sighting, Verdict};
use crate::engine::hash::extend;
use crate::engine::id::{LockId, Request, Site};
use crate::engine::table::Mark;
use crate::kind::{LockKind, Mode};
use crate::sys::IdCell;

impl<L: Clone> Engine<L> {
    /// Records that what `actor` holds comes before `request`, which could wait for ever.
    pub fn order(&self, actor: &Actor, request: Request) -> Vec<Finding<L>> {
        self.state().order(actor, request)
    }

    /// [`identify`](Self::identify), then [`order`](Self::order), in one turn.
    pub fn identify_and_order(
        &self,
        actor: &Actor,
        (cell, kind, label): (&IdCell, LockKind, L),
        mode: Mode,
        site: Site,
    ) -> (LockId, Vec<Finding<L>>) {
        let mut state = self.state();
        let lock = state.identify(cell, kind, label);
        (lock, state.order(actor, Request { lock, mode, site }))
    }

    /// Ends the hold of a lazy value whose initialiser has succeeded. False if the initialiser took
    /// no lock, so that no use of the value can ever matter.
    pub fn initialised(&self, actor: &Actor, once: LockId) -> bool {
        let state = &mut *self.state();
        actor.released(once);
        if state.locks.resolve(once).is_none() || !state.graph.leads_on(once) {
            return false;
        }
        if let Some((moment, member)) = state.roster.advance(actor).zip(state.roster.get(actor)) {
            state.ready.insert(once, (moment, member.past.clone()));
        }
        true
    }

    /// Records a use of a lazy value that is ready. It is ordered like a request for a lock, unless
    /// the value was sure to be ready by now.
    pub fn use_ready(&self, actor: &Actor, request: Request) -> Vec<Finding<L>> {
        let state = &mut *self.state();
        let mut could_overlap = false;
        if let Some((moment, past)) = state.ready.get(&request.lock)
            && let Some(member) = state.roster.get_mut(actor)
        {
            could_overlap = !member.follows(*moment);
            member.past.merge(past);
        }
        actor.learn_ready(request.lock, could_overlap);
        if could_overlap {
            state.order(actor, request)
        } else {
            Vec::new()
        }
    }

    /// In a strict engine, the hazard `what` of letting other work run on this thread, at `site`,
    /// with any but its `skip_oldest` holds. Each lock is reported once.
    pub fn held_across(
        &self,
        actor: &Actor,
        skip_oldest: usize,
        what: Hazard,
        site: Site,
    ) -> Option<Finding<L>> {
        (self.is_strict && actor.depth() > skip_oldest).then_some(())?;
        let state = &mut *self.state();
        state.tidy(actor);
        let holds: Vec<_> = state.holds(actor, skip_oldest..actor.depth()).collect();
        let hold =
            (holds.into_iter()).find(|hold| state.locks.mark(hold.lock, Mark::HeldAcross))?;
        let step = BareStep::new(actor.info(), Some(hold), Request { site, ..hold });
        Some(state.locks.label_hazard(what, vec![step]))
    }
}

impl<L: Clone> State<L> {
    fn order(&mut self, actor: &Actor, request: Request) -> Vec<Finding<L>> {
        let Some(wanted) = self.locks.resolve_request(request) else {
            return Vec::new();
        };
        let bundled = self.gather(actor);
        let own = if bundled == 0 {
            (self.scratch.iter().copied()).find(|hold| hold.lock == wanted.lock)
        } else {
            self.own_hold(actor, request.lock)
        };
        if own.is_some_and(|hold| !holder_can_wait_for_others(hold, wanted)) {
            actor.learn(request, true, false);
            return Vec::new();
        }
        let is_first = !self.graph.has(wanted.lock)
            && (!actor.holds_nothing() || !self.rereads.has(wanted.lock));
        let (mut cycles, was_news) = self.record(actor, bundled, wanted);
        if wanted.lock.kind() != LockKind::Mutex
            && let Some(step) = self.second_read(actor, own, wanted)
            && self.graph.reported().insert(slice::from_ref(&step))
        {
            let cycle = Cycle {
                steps: vec![step],
                verdict: Verdict::CouldBlock,
                single_actor: true,
            };
            cycles.insert(0, cycle);
        }
        actor.learn(request, was_news, is_first);

        let mut findings = Vec::new();
        if !cycles.is_empty() {
            (self.graph.reported()).sweep(|lock| self.locks.resolve(lock).is_some());
            findings.extend(cycles.into_iter().map(|c| self.locks.label_cycle(c)));
        }
        if self.strict.is_some() {
            self.add_hazards(actor, wanted, &mut findings);
        }
        findings
    }

    /// Puts the actor's live holds in `scratch`, but for the oldest few, whose number it returns.
    /// Those are to be bundled.
    fn gather(&mut self, actor: &Actor) -> usize {
        self.drop_revoked(actor);
        let depth = actor.depth();
        let bundled = if depth > EXACT_DEPTH {
            depth - depth % BUNDLE
        } else {
            0
        };
        self.scratch.clear();
        for hold in actor.held.range(bundled..depth) {
            if let Some(hold) = self.locks.resolve_request(hold) {
                self.scratch.push(hold);
            }
        }
        if self.scratch.len() < depth {
            self.tidy(actor);
        }
        bundled
    }

    fn record(&mut self, actor: &Actor, bundled: usize, wanted: Request) -> (Vec<Cycle>, bool) {
        if actor.holds_nothing() {
            return (Vec::new(), false);
        }
        let bundle = (bundled > 0).then(|| self.bundle(actor, bundled / BUNDLE));
        let outer = bundle.map_or_else(Vec::new, |_| self.holds(actor, 0..OUTER_GATES).collect());
        self.graph.record(&Sighting {
            actor: actor.info(),
            bundle,
            held: &self.scratch,
            outer: &outer,
            wanted,
        })
    }

    /// The key of the bundle that stands for the first `count * BUNDLE` holds.
    fn bundle(&mut self, actor: &Actor, count: usize) -> u64 {
        actor.held.with_bundles(|keys| {
            while keys.pop_if(|key| !self.graph.has_bundle(*key)).is_some() {}
            for start in (keys.len()..count).map(|i| i * BUNDLE) {
                let outer = keys.last().copied();
                // A lock whose orders are forgotten leaves its bundles, and so needs new ones.
                let key = (actor.held.range(start..start + BUNDLE))
                    .map(|hold| self.locks.newest_id(hold.lock).key(hold.mode))
                    .fold(outer.unwrap_or(0), extend);
                let members: Vec<_> = self.holds(actor, start..start + BUNDLE).collect();
                self.graph.add_bundle(key, outer, &members, actor.info());
                keys.push(key);
            }
            keys[count - 1]
        })
    }

    /// The second read that this request, a read or a write, shows to be unsafe.
    fn second_read(
        &mut self,
        actor: &Actor,
        own: Option<Request>,
        wanted: Request,
    ) -> Option<BareStep> {
        (own.is_some() || bars_readers(wanted.lock.kind(), wanted.mode)).then_some(())?;
        let outer = self.holds(actor, 0..actor.depth().min(READ_GATES));
        let gates = outer.filter(|hold| hold.lock != wanted.lock).collect();
        if wanted.mode == Mode::Exclusive {
            self.rereads.write(wanted.lock, gates)
        } else {
            self.rereads.reread(actor.info(), [own?, wanted], gates)
        }
    }

    /// Adds to the `findings` that the request has led to so far.
    fn add_hazards(&mut self, actor: &Actor, wanted: Request, findings: &mut Vec<Finding<L>>) {
        let (Some(strict), locks, holds) = (&mut self.strict, &mut self.locks, &self.scratch)
        else {
            return;
        };
        let mut hazards = Vec::new();
        let cycles = strict.classes.record(locks, actor.info(), holds, wanted);
        // A cycle among the locks themselves has said it better.
        if findings.is_empty() {
            hazards.extend(cycles.into_iter().map(|steps| (Hazard::ClassCycle, steps)));
        }
        if let Some(hold) = strict.classes.shard_in_the_way(holds, wanted) {
            let step = BareStep::new(actor.info(), Some(hold), wanted);
            hazards.push((Hazard::Shards, vec![step]));
        }
        if let Some(other) = strict.users.left_behind(wanted)
            && !locks.is_marked(wanted.lock, Mark::Movable)
            && locks.mark(wanted.lock, Mark::ForkHazard)
        {
            let own = BareStep::new(actor.info(), None, wanted);
            hazards.push((Hazard::Fork, vec![own, other]));
        }
        strict.users.record(actor, holds, wanted);
        if let Some(steps) = strict.users.interruption(wanted.lock)
            && locks.mark(wanted.lock, Mark::SignalHazard)
        {
            hazards.push((Hazard::SignalHandler, steps));
        }
        findings.extend((hazards.into_iter()).map(|(what, steps)| locks.label_hazard(what, steps)));
    }
}

/// Whether a second request by a lock's holder can wait for another actor. Any other either never
/// waits or is a deadlock already.
fn holder_can_wait_for_others(hold: Request, wanted: Request) -> bool {
    match (hold.mode, wanted.mode) {
        (Mode::Upgradable, Mode::Exclusive) => true,
        (held, wanted) if excludes(held, wanted) => false,
        (_, Mode::Upgradable) => true,
        (held, mode) => could_wait(wanted.lock.kind(), mode, held),
    }
}
