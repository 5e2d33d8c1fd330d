//! Who holds what: guards that move, misuse, and snapshots.

use std::sync::Arc;

use super::{Engine, State};
use crate::engine::actor::Actor;
use crate::engine::finding::{ActorState, BareStep, Finding, Misuse};
use crate::engine::hash::{Map, Set};
use crate::engine::id::{ActorInfo, LockId, Request, Site};
use crate::engine::roster::Member;
use crate::engine::table::Mark;
use crate::kind::Mode;

impl<L: Clone> Engine<L> {
    /// Like [`Actor::released_as`], for a hold that may date from before
    /// [`forget_orders`](Self::forget_orders).
    pub fn release_alias(&self, actor: &Actor, lock: LockId, mode: Mode) -> bool {
        let mut state = self.state();
        state.tidy(actor);
        let Some(lock) = state.locks.resolve(lock) else {
            return false;
        };
        let holds = actor.held.range(0..actor.depth()).map(|hold| hold.lock);
        let ids: Vec<_> = (holds.filter(|&id| state.locks.resolve(id) == Some(lock))).collect();
        ids.iter().any(|&id| actor.released_only_as(id, mode))
            || ids.iter().any(|&id| actor.released(id))
    }

    /// Says that a hold has left the actor that took it: `from`, or else any holder. It goes `to`
    /// the calling actor, or else ends.
    ///
    /// Nobody knows when it left, so the lock's orders are dropped, and it becomes
    /// [movable](super::Traits::movable).
    pub fn hand_over(&self, lock: LockId, from: Option<&Actor>, to: Option<&Actor>) {
        let mut state = self.state();
        let Some(lock) = state.locks.resolve(lock) else {
            return;
        };
        let hold = state.revoke(lock, from);
        state.make_movable(lock);
        state.graph.remove(lock);
        if let Some(strict) = &mut state.strict {
            strict.classes.remove(lock);
        }
        if let Some((to, hold)) = to.zip(hold) {
            state.tidy(to);
            to.acquired(hold);
        }
    }

    /// The misuse of unlocking what `actor` does not hold. If the unlock takes effect, call this
    /// before it: the real holder loses its hold, and the lock is never again blamed for a deadlock.
    pub fn release_unheld(
        &self,
        actor: &Actor,
        lock: LockId,
        at: Site,
        took_effect: bool,
    ) -> Option<Finding<L>> {
        let mut state = self.state();
        let finding = state.misuse(Misuse::UnlockNotHeld, Some(actor), lock, at);
        if let Some(lock) = state.locks.resolve(lock).filter(|_| took_effect)
            && state.revoke(lock, None).is_some()
        {
            state.make_movable(lock);
        }
        finding
    }

    /// [`report_destroy_held`](Self::report_destroy_held), then [`forget_lock`](Self::forget_lock).
    pub fn destroy_lock(&self, by: Option<&Actor>, lock: LockId, at: Site) -> Option<Finding<L>> {
        let mut state = self.state();
        let finding = state.destroy_held(by, lock, at);
        state.forget_lock(lock);
        finding
    }

    /// The misuse of destroying `lock`, if any actor holds it, or ended holding it.
    pub fn report_destroy_held(
        &self,
        by: Option<&Actor>,
        lock: LockId,
        at: Site,
    ) -> Option<Finding<L>> {
        self.state().destroy_held(by, lock, at)
    }

    /// The misuse of waiting on a condition variable without holding `lock`.
    pub fn report_wait_unheld(&self, by: &Actor, lock: LockId, at: Site) -> Option<Finding<L>> {
        (self.state()).misuse(Misuse::WaitWithoutMutex, Some(by), lock, at)
    }

    /// The note for a relock that the lock itself refuses.
    pub fn report_refused_relock(&self, actor: &Actor, wanted: Request) -> Option<Finding<L>> {
        let mut state = self.state();
        (state.locks.mark(wanted.lock, Mark::RefusedRelock)).then_some(())?;
        let step = BareStep::new(actor.info(), state.hold_of(actor, wanted.lock), wanted);
        let step = state.locks.label_step(step)?;
        Some(Finding::RefusedRelock { step })
    }

    /// Every actor that holds or waits, or that ended holding, by number. It is exact for actors
    /// that stand still; running ones are sampled, and are not stopped.
    pub fn snapshot(&self) -> Vec<ActorState<L>> {
        let state = self.state();
        let mut ended = Map::default();
        for orphan in state.orphans.values().flatten().filter(|o| !o.forked) {
            let entry = ended.entry(Arc::as_ptr(&orphan.holder));
            let holder = entry.or_insert_with(|| ActorState {
                thread: Arc::clone(&orphan.holder),
                held: Vec::new(),
                waiting: None,
            });
            holder.held.extend(state.locks.label_use(orphan.hold));
        }
        let mut states: Vec<_> = (state.roster.iter().map(|member| state.sample(member)))
            .chain(ended.into_values())
            .filter(|state| !state.held.is_empty() || state.waiting.is_some())
            .collect();
        states.sort_by_key(|state| state.thread.number);
        states
    }
}

impl<L: Clone> State<L> {
    fn sample(&self, Member { actor, revoked, .. }: &Member) -> ActorState<L> {
        let waiting = actor.waiting();
        let (mut held, mut seen) = (Vec::new(), Set::default());
        actor.held.observe(None, |hold| held.push(hold));
        held.reverse();
        held.retain(|hold| !revoked.contains(&hold.lock) && seen.insert(hold.key()));
        let label = |request| self.locks.label_use(request);
        ActorState {
            thread: Arc::clone(actor.info()),
            held: held.into_iter().filter_map(label).collect(),
            waiting: waiting.and_then(|(wanted, wait)| Some((label(wanted)?, wait))),
        }
    }

    /// Ends one hold of `lock`, which is `from`'s if that is given, and returns it.
    fn revoke(&mut self, lock: LockId, from: Option<&Actor>) -> Option<Request> {
        let live = match from {
            Some(from) => (self.roster.get(from)).and_then(|member| self.live_hold(member, lock)),
            None => self.live_holder(lock),
        };
        let Some((holder, hold)) = live else {
            return self.orphans.remove(&lock)?.pop().map(|orphan| orphan.hold);
        };
        let holder = Arc::clone(holder);
        // Its next nested acquisition now takes the slow path, which tidies its record.
        holder.unlearn();
        self.roster.get_mut(&holder)?.revoked.push(hold.lock);
        Some(hold)
    }

    fn destroy_held(&mut self, by: Option<&Actor>, lock: LockId, at: Site) -> Option<Finding<L>> {
        // Nearly every lock that is destroyed is free.
        let is_suspect = |member: &Member| member.actor.held.may_have(lock);
        (self.roster.iter().any(is_suspect) || !self.orphans.is_empty()).then_some(())?;
        self.holder(lock)?;
        self.misuse(Misuse::DestroyHeld, by, lock, at)
    }

    fn misuse(
        &mut self,
        what: Misuse,
        by: Option<&Actor>,
        lock: LockId,
        site: Site,
    ) -> Option<Finding<L>> {
        let mark = match what {
            Misuse::UnlockNotHeld => Mark::UnlockedUnheld,
            Misuse::DestroyHeld => Mark::DestroyedHeld,
            Misuse::WaitWithoutMutex => Mark::WaitedUnheld,
        };
        self.locks.mark(lock, mark).then_some(())?;
        let mode = Mode::Exclusive;
        Some(Finding::Misuse {
            what,
            thread: by.map(|actor| Arc::clone(actor.info())),
            lock: self.locks.label_use(Request { lock, mode, site })?,
            holder: (self.holder(lock))
                .and_then(|(holder, hold)| Some((Arc::clone(holder), self.locks.label_use(hold)?))),
        })
    }

    /// A forked child may clear away what it got from its parent, so such a hold does not count.
    fn holder(&self, lock: LockId) -> Option<(&Arc<ActorInfo>, Request)> {
        if let Some((actor, hold)) = self.live_holder(lock) {
            return Some((actor.info(), hold));
        }
        let orphans = self.orphans.get(&self.locks.resolve(lock)?)?;
        let orphan = orphans.iter().find(|orphan| !orphan.forked)?;
        Some((&orphan.holder, orphan.hold))
    }

    fn live_holder(&self, lock: LockId) -> Option<(&Arc<Actor>, Request)> {
        (self.roster.iter()).find_map(|member| self.live_hold(member, lock))
    }

    fn live_hold<'a>(&self, member: &'a Member, lock: LockId) -> Option<(&'a Arc<Actor>, Request)> {
        member.actor.held.may_have(lock).then_some(())?;
        let hold = self.hold_of(&member.actor, lock)?;
        (!member.revoked.contains(&hold.lock)).then_some((&member.actor, hold))
    }
}
