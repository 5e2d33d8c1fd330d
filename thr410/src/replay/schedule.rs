//! Who runs, who is ready, who sleeps, and what time it is. This is plain data: the same seed and the
//! same calls always give the same answers.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use super::dice::{Dice, Moment};
use crate::report::{Caller, Sleep};
use crate::tid::Tid;

/// How far the clock moves at each moment, and at each yield. Because it moves, a sleeper wakes even
/// if the other threads never stop.
const MOMENT_TIME: Duration = Duration::from_micros(1);
const YIELD_TIME: Duration = Duration::from_micros(20);

/// Threads that only yield to each other are interrupted after this many yields, as by a timer.
const MAX_DIRECTED_YIELDS: u32 = 10_000;

pub(super) struct Schedule {
    dice: Dice,
    /// `None` only while no thread is ready.
    running: Option<Tid>,
    /// The front one runs next, as a rule.
    ready: VecDeque<Tid>,
    /// Each with its deadline, if it has one.
    sleepers: BTreeMap<Tid, (Sleep, Option<Duration>)>,
    deadlines: BTreeSet<(Duration, Tid)>,
    /// Threads that the clock has woken, and that have yet to learn it.
    timed_out: BTreeSet<Tid>,
    clock: Duration,
    directed_yields: u32,
}

impl Schedule {
    pub(super) fn new(seed: u64, clock: Duration) -> Self {
        Self {
            dice: Dice::new(seed),
            running: None,
            ready: VecDeque::new(),
            sleepers: BTreeMap::new(),
            deadlines: BTreeSet::new(),
            timed_out: BTreeSet::new(),
            clock,
            directed_yields: 0,
        }
    }

    pub(super) fn running(&self) -> Option<Tid> {
        self.running
    }

    pub(super) fn clock(&self) -> Duration {
        self.clock
    }

    /// Whether the running thread keeps another from going on, now or at a deadline.
    pub(super) fn holds_others_up(&self) -> bool {
        !self.ready.is_empty() || !self.deadlines.is_empty()
    }

    pub(super) fn sleepers(&self) -> Vec<Sleep> {
        self.sleepers.values().map(|&(sleep, _)| sleep).collect()
    }

    pub(super) fn is_asleep(&self, id: Tid, caller: Caller) -> bool {
        let sleeper = self.sleepers.get(&id);
        sleeper.is_some_and(|(sleep, _)| sleep.caller == caller)
    }

    /// Adds a new thread. It goes to the front, to make up for its elders' earlier chances to run.
    pub(super) fn admit(&mut self, id: Tid) {
        self.ready.push_front(id);
        self.run_someone();
    }

    /// The running thread has come to a place where it may lose its turn.
    pub(super) fn reach(&mut self, moment: Moment) {
        self.advance(MOMENT_TIME);
        if !self.ready.is_empty() && self.dice.switches_at(moment) {
            let preempted = self.running.take();
            self.run_someone();
            self.ready.extend(preempted);
        }
    }

    /// The running thread gives its turn to `target` if that is ready, and otherwise to anyone.
    pub(super) fn yield_to(&mut self, target: Option<Tid>) {
        self.advance(YIELD_TIME);
        let others = self.ready.len();
        self.ready.extend(self.running);
        self.directed_yields += 1;
        let place = match self.ready.iter().position(|&id| Some(id) == target) {
            Some(place) if self.directed_yields < MAX_DIRECTED_YIELDS => place,
            _ => {
                self.directed_yields = 0;
                // Now and then the yielder goes straight on, as it may on a real machine.
                let may_stay = others == 0 || self.dice.one_in(8);
                self.dice.below(others + usize::from(may_stay))
            }
        };
        self.running = self.ready.remove(place);
    }

    /// The running thread goes to sleep.
    pub(super) fn deschedule(&mut self, sleep: Sleep, deadline: Option<Duration>) {
        self.sleepers.insert(sleep.id, (sleep, deadline));
        self.deadlines.extend(deadline.map(|at| (at, sleep.id)));
        self.end_turn();
    }

    /// Wakes a sleeper.
    pub(super) fn make_runnable(&mut self, id: Tid) {
        self.make_ready(id);
        self.run_someone();
    }

    /// Whether a thread's last sleep ended at its deadline. It asks once.
    pub(super) fn has_timed_out(&mut self, id: Tid) -> bool {
        self.timed_out.remove(&id)
    }

    /// The running thread has gone to sleep, or has ended.
    pub(super) fn end_turn(&mut self) {
        self.running = None;
        self.advance(MOMENT_TIME);
        // With nothing else to do, nobody need really wait for a deadline.
        if let (true, Some(&(deadline, _))) = (self.ready.is_empty(), self.deadlines.first()) {
            self.advance(deadline - self.clock);
        }
        self.run_someone();
    }

    fn advance(&mut self, time: Duration) {
        self.clock = self.clock.saturating_add(time);
        while let Some(&(deadline, id)) = self.deadlines.first() {
            if deadline > self.clock {
                break;
            }
            self.make_ready(id);
            self.timed_out.insert(id);
        }
    }

    /// A woken thread may run next, or be overtaken by all the others.
    fn make_ready(&mut self, id: Tid) {
        if let Some((_, Some(deadline))) = self.sleepers.remove(&id) {
            self.deadlines.remove(&(deadline, id));
        }
        match self.dice.one_in(2) {
            true => self.ready.push_front(id),
            false => self.ready.push_back(id),
        }
    }

    /// Fills an empty processor. An occasional choice from further back keeps every order possible.
    fn run_someone(&mut self) {
        if self.running.is_none() && !self.ready.is_empty() {
            let choices = if self.dice.one_in(16) {
                self.ready.len()
            } else {
                1
            };
            self.running = self.ready.remove(self.dice.below(choices));
            self.directed_yields = 0;
        }
    }
}
