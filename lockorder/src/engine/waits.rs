//! Who is blocked on what, and the cycles among them.
//!
//! Only blocked actors can be in a deadlock, and what a blocked actor holds does not change. So
//! each brings a copy of its holds as it blocks, and running actors are never consulted. A waiter
//! that has in fact just got its lock is harmless, as long as it is blamed only on conflicting
//! holds: nobody else here can have one.
//!
//! But a reader is also blamed on waiting writers, and on reads that keep others out, and the lock
//! may have let it in ahead of those. A cycle that rests on such a step comes with a [`Doubt`].

use std::sync::Arc;

use super::conflict::{bars_readers, excludes, queues};
use super::doubt::Doubt;
use super::finding::BareStep;
use super::hash::Set;
use super::id::{ActorInfo, LockId, Request, Wait};
use crate::kind::Mode;

pub struct Waiter {
    pub actor: Arc<ActorInfo>,
    /// What it holds, and the events that it owes.
    pub held: Vec<Request>,
    /// The locks that it reads, and that admit no new reader until it has finished.
    pub barred: Vec<LockId>,
    pub wanted: Request,
    pub wait: Wait,
}

/// A cycle of waits, starting with the one that would close it.
pub struct Ring {
    pub steps: Vec<BareStep>,
    pub doubt: Option<Doubt>,
}

impl Ring {
    fn new(steps: Vec<BareStep>, latest_arrival: u64) -> Self {
        let may_be_in = |&i: &usize| {
            let obstacle = steps[(i + 1) % steps.len()].held;
            obstacle.is_none_or(|hold| !excludes(steps[i].wanted.mode, hold.mode))
        };
        let mut doubted = (0..steps.len()).filter(may_be_in).peekable();
        let doubt = doubted.peek().is_some().then(|| Doubt {
            latest_arrival,
            readers: (doubted.filter(|&i| i != 0))
                .map(|i| (steps[i].actor.number, steps[i].wanted.lock))
                .collect(),
        });
        Self { steps, doubt }
    }
}

/// Why one waiter cannot go on before another does.
#[derive(Clone, Copy)]
enum Obstacle {
    Hold(Request),
    WaitingWriter,
}

impl Waiter {
    /// `is_own` says that the request is this waiter's, and so may be an upgrade.
    fn obstacle_to(&self, request: Request, is_own: bool) -> Option<Obstacle> {
        let in_the_way = |hold: &&Request| {
            let upgrades = (hold.mode, request.mode) == (Mode::Upgradable, Mode::Exclusive);
            hold.lock == request.lock
                && !(is_own && upgrades)
                && (excludes(request.mode, hold.mode) || self.barred.contains(&hold.lock))
        };
        if let Some(&hold) = self.held.iter().find(in_the_way) {
            return Some(Obstacle::Hold(hold));
        }
        let Request { lock, mode, .. } = self.wanted;
        let goes_first = lock == request.lock && bars_readers(lock.kind(), mode);
        (goes_first && queues(request.mode)).then_some(Obstacle::WaitingWriter)
    }

    fn step(&self, obstacle: Obstacle) -> BareStep {
        BareStep {
            actor: Arc::clone(&self.actor),
            held: match obstacle {
                Obstacle::Hold(hold) => Some(hold),
                Obstacle::WaitingWriter => None,
            },
            wanted: self.wanted,
        }
    }
}

#[derive(Default)]
pub struct Waits {
    /// Each with the number of its arrival.
    waiters: Vec<(u64, Waiter)>,
    arrivals: u64,
}

impl Waits {
    /// Adds a waiter, unless that would close a cycle.
    ///
    /// `outsiders` are waiting too, but held nothing as they began, and so were never added.
    pub fn add(&mut self, waiter: Waiter, outsiders: &[Waiter]) -> Result<(), Ring> {
        if let Some(cycle) = self.cycle_through(&waiter, outsiders) {
            return Err(cycle);
        }
        self.arrivals += 1;
        self.waiters.push((self.arrivals, waiter));
        Ok(())
    }

    pub fn remove(&mut self, actor: &Arc<ActorInfo>) {
        if let Some(position) = self.position(actor) {
            self.waiters.swap_remove(position);
        }
    }

    /// The owed events that are being waited for.
    pub fn awaited(&self) -> impl Iterator<Item = LockId> {
        let waiters = self.waiters.iter().map(|(_, waiter)| waiter);
        waiters.filter_map(|waiter| (waiter.wait == Wait::Owed).then_some(waiter.wanted.lock))
    }

    /// Takes no more account of who holds `lock`.
    pub fn disregard(&mut self, lock: LockId) {
        for (_, waiter) in &mut self.waiters {
            waiter.held.retain(|hold| hold.lock != lock);
        }
    }

    fn position(&self, actor: &Arc<ActorInfo>) -> Option<usize> {
        (self.waiters.iter()).rposition(|(_, waiter)| Arc::ptr_eq(&waiter.actor, actor))
    }

    /// A breadth-first search for the shortest cycle. An actor waits for all of its obstacles to
    /// go, so any cycle is a deadlock.
    fn cycle_through(&self, newcomer: &Waiter, outsiders: &[Waiter]) -> Option<Ring> {
        struct Visit<'a> {
            arrival: u64,
            waiter: &'a Waiter,
            obstacle: Obstacle,
            /// The visit that this one holds up; `None` for the newcomer.
            behind: Option<usize>,
        }

        let mut visits: Vec<Visit<'_>> = Vec::new();
        // Many waiters may want one lock, and they all have the same obstacles.
        let mut followed = Set::default();
        let (mut current, mut wanted) = (None, newcomer.wanted);
        let closing = loop {
            if let Some(obstacle) = newcomer.obstacle_to(wanted, current.is_none()) {
                break obstacle;
            }
            let insiders = (self.waiters.iter()).map(|(arrival, waiter)| (*arrival, waiter));
            for (arrival, waiter) in insiders.chain(outsiders.iter().map(|waiter| (0, waiter))) {
                if let Some(obstacle) = waiter.obstacle_to(wanted, false)
                    && followed.insert(waiter.wanted.key())
                {
                    visits.push(Visit {
                        arrival,
                        waiter,
                        obstacle,
                        behind: current,
                    });
                }
            }
            let next = current.map_or(0, |current| current + 1);
            (current, wanted) = (Some(next), visits.get(next)?.waiter.wanted);
        };

        let others = || std::iter::successors(current, |&i| visits[i].behind).map(|i| &visits[i]);
        let mut steps: Vec<_> = others()
            .map(|visit| visit.waiter.step(visit.obstacle))
            .chain([newcomer.step(closing)])
            .collect();
        steps.reverse();
        let latest_arrival = others().map(|visit| visit.arrival).max();
        Some(Ring::new(steps, latest_arrival.unwrap_or(0)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::id::Site;
    use crate::kind::LockKind;

    /// Actor `number` holds one lock and wants another, each given by its index and a mode.
    fn waiter(number: u64, held: Option<(u32, Mode)>, wanted: (u32, Mode)) -> Waiter {
        let request = |(index, mode)| Request {
            lock: LockId::new(LockKind::PrefersWriters, index, 1),
            mode,
            site: Site(0),
        };
        Waiter {
            actor: Arc::new(ActorInfo { number, name: None }),
            held: held.map(request).into_iter().collect(),
            barred: Vec::new(),
            wanted: request(wanted),
            wait: Wait::Forever,
        }
    }

    #[test]
    fn a_doubt_is_the_same_only_while_nobody_moves() {
        let (read, write, log) = (
            (0, Mode::Shared),
            (0, Mode::Exclusive),
            (1, Mode::Exclusive),
        );
        let close = |waits: &mut Waits| {
            waits
                .add(waiter(3, Some(read), log), &[])
                .unwrap_err()
                .doubt
        };
        let (mut waits, reader) = (Waits::default(), waiter(1, Some(log), read));
        let actor = Arc::clone(&reader.actor);
        assert!(waits.add(reader, &[]).is_ok() && waits.add(waiter(2, None, write), &[]).is_ok());
        let first = close(&mut waits);
        assert_eq!(
            first.as_ref().unwrap().readers,
            [(1, LockId::new(LockKind::PrefersWriters, 0, 1))]
        );

        assert!(
            waits
                .add(waiter(4, None, (2, Mode::Exclusive)), &[])
                .is_ok()
        );
        assert_eq!(close(&mut waits), first);
        waits.remove(&actor);
        assert!(waits.add(waiter(1, Some(log), read), &[]).is_ok());
        assert_ne!(close(&mut waits), first);
    }
}
