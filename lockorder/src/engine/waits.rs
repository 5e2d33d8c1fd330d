//! Who is blocked on what, and the cycles among them.
//!
//! Only blocked threads can be in a deadlock, and what a blocked thread holds does not change. So
//! each brings a copy of its holds as it blocks, and running threads are never consulted. A waiter
//! that has in fact just got its lock is harmless: nobody else here can hold that lock against it.
//!
//! A reader counts as being behind every waiting writer. The lock may in fact have let it slip in
//! first, but the program cannot tell: both are still inside their calls, and in that state a
//! writer-preferring lock is free never to return.

use std::sync::Arc;

use super::finding::BareStep;
use super::hash::Set;
use super::id::{LockId, Request};
use super::thread::ThreadInfo;
use crate::kind::{LockKind, Mode};

pub struct Waiter {
    pub thread: Arc<ThreadInfo>,
    pub held: Vec<Request>,
    /// The locks that it reads, and that admit no new reader until it has finished.
    pub barred: Vec<LockId>,
    pub wanted: Request,
}

/// Why one waiter cannot go on before another does.
#[derive(Clone, Copy)]
enum Obstacle {
    Hold(Request),
    WaitingWriter,
}

impl Waiter {
    fn obstacle_to(&self, request: Request) -> Option<Obstacle> {
        let excludes = |hold: &&Request| {
            let both_read = [hold.mode, request.mode] == [Mode::Shared; 2];
            hold.lock == request.lock && (!both_read || self.barred.contains(&hold.lock))
        };
        if let Some(&hold) = self.held.iter().find(excludes) {
            return Some(Obstacle::Hold(hold));
        }
        let goes_first = self.wanted.lock == request.lock && bars_readers(self.wanted);
        (goes_first && request.mode == Mode::Shared).then_some(Obstacle::WaitingWriter)
    }

    fn step(&self, obstacle: Obstacle) -> BareStep {
        BareStep {
            thread: Arc::clone(&self.thread),
            held: match obstacle {
                Obstacle::Hold(hold) => Some(hold),
                Obstacle::WaitingWriter => None,
            },
            wanted: self.wanted,
        }
    }
}

/// Whether merely waiting with this request holds other threads up.
pub fn bars_readers(request: Request) -> bool {
    request.mode == Mode::Exclusive && request.lock.kind() == LockKind::PrefersWriters
}

#[derive(Default)]
pub struct Waits {
    waiters: Vec<Waiter>,
}

impl Waits {
    /// Adds a waiter, unless that would close a cycle.
    pub fn add(&mut self, waiter: Waiter) -> Result<(), Vec<BareStep>> {
        if let Some(cycle) = self.cycle_through(&waiter) {
            return Err(cycle);
        }
        self.waiters.push(waiter);
        Ok(())
    }

    pub fn remove(&mut self, thread: &Arc<ThreadInfo>) {
        if let Some(position) = self.position(thread) {
            self.waiters.swap_remove(position);
        }
    }

    /// Takes no more account of who holds `lock`.
    pub fn disregard(&mut self, lock: LockId) {
        for waiter in &mut self.waiters {
            waiter.held.retain(|hold| hold.lock != lock);
        }
    }

    fn position(&self, thread: &Arc<ThreadInfo>) -> Option<usize> {
        (self.waiters.iter()).rposition(|waiter| Arc::ptr_eq(&waiter.thread, thread))
    }

    /// A breadth-first search for the shortest cycle. A thread waits for all of its obstacles to
    /// go, so any cycle is a deadlock.
    fn cycle_through(&self, newcomer: &Waiter) -> Option<Vec<BareStep>> {
        struct Visit<'a> {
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
            if let Some(obstacle) = newcomer.obstacle_to(wanted) {
                break obstacle;
            }
            for waiter in &self.waiters {
                if let Some(obstacle) = waiter.obstacle_to(wanted)
                    && followed.insert(waiter.wanted.key())
                {
                    visits.push(Visit {
                        waiter,
                        obstacle,
                        behind: current,
                    });
                }
            }
            let next = current.map_or(0, |current| current + 1);
            (current, wanted) = (Some(next), visits.get(next)?.waiter.wanted);
        };

        let mut steps: Vec<_> = std::iter::successors(current, |&i| visits[i].behind)
            .map(|i| visits[i].waiter.step(visits[i].obstacle))
            .chain([newcomer.step(closing)])
            .collect();
        steps.reverse();
        Some(steps)
    }
}
