//! What the engine's lock guards: joins the lock table, the two graphs and the threads' records.

use std::ops::Range;
use std::sync::Arc;
use std::{mem, ptr};

use super::finding::{BareStep, Finding, Misuse, Step, ThreadState, Use};
use super::graph::{BUNDLE, Cycle, Gates, Graph, Sighting, Verdict};
use super::hash::{Set, extend};
use super::id::{LockId, Request, Site};
use super::reported::Reported;
use super::table::{Mark, Table};
use super::thread::Thread;
use super::waits::{Ring, Waiter, Waits};
use crate::kind::{LockKind, Mode};

/// Up to this many holds, each gets an edge of its own to the next lock, and each can be a gate.
/// That is quadratic, so beyond it holds are bundled.
const EXACT_DEPTH: usize = 512;
/// How many of the outermost holds can still be gates once they are bundled.
const OUTER_GATES: usize = 8;

pub struct State<L> {
    pub locks: Table<L>,
    pub waits: Waits,
    graph: Graph,
    threads: Vec<Arc<Thread>>,
    /// Holds that another thread has ended. Only their own thread can take them out of its record.
    revoked: Vec<(usize, LockId)>,
    deadlocks: Reported,
    /// Room for `record`, which then need not allocate.
    held: Vec<Request>,
}

fn address(thread: &Thread) -> usize {
    ptr::from_ref(thread).addr()
}

impl<L: Clone> State<L> {
    pub fn new() -> Self {
        Self {
            locks: Table::new(),
            waits: Waits::default(),
            graph: Graph::default(),
            threads: Vec::new(),
            revoked: Vec::new(),
            deadlocks: Reported::default(),
            held: Vec::new(),
        }
    }

    pub fn add_thread(&mut self, thread: Arc<Thread>) {
        self.threads.push(thread);
    }

    pub fn end_thread(&mut self, thread: &Thread) -> Option<Finding<L>> {
        self.tidy(thread);
        let holds: Vec<_> = self.holds(thread, 0..thread.held.len()).collect();
        let mut news = false;
        for hold in &holds {
            news |= self.locks.mark(hold.lock, Mark::Abandoned);
        }
        news.then(|| Finding::EndedHolding {
            thread: Arc::clone(thread.info()),
            held: holds.iter().filter_map(|&hold| self.label(hold)).collect(),
        })
    }

    pub fn remove_thread(&mut self, thread: &Thread) {
        self.waits.remove(thread.info());
        self.revoked.retain(|&(of, _)| of != address(thread));
        self.threads.retain(|other| !ptr::eq(&**other, thread));
    }

    pub fn keep_only(&mut self, survivor: Option<&Thread>) {
        let survivor = survivor.map(address);
        self.waits = Waits::default();
        self.revoked.retain(|&(of, _)| Some(of) == survivor);
        for thread in mem::take(&mut self.threads) {
            if Some(address(&thread)) == survivor {
                self.add_thread(thread);
            } else {
                // Its thread may have been halfway through changing it.
                mem::forget(thread);
            }
        }
    }

    pub fn forget_orders(&mut self, lock: LockId) -> Option<LockId> {
        self.graph.remove(self.locks.resolve(lock)?);
        let alias = self.locks.alias(lock);
        for thread in &self.threads {
            // A hold that lasts keeps its old id, under which the cache knows the forgotten orders.
            let awaits = |(wanted, _): (Request, _)| wanted.lock.index() == lock.index();
            let keeps_old_id =
                thread.waiting().is_some_and(awaits) || self.hold_of(thread, lock).is_some();
            if keeps_old_id || alias.is_none() {
                thread.cache.clear();
                thread.held.with_bundles(Vec::clear);
            }
        }
        alias
    }

    pub fn forget_lock(&mut self, lock: LockId) {
        if let Some(lock) = self.locks.resolve(lock) {
            self.graph.remove(lock);
            self.locks.remove(lock);
        }
    }

    pub fn order(&mut self, thread: &Thread, request: Request) -> Vec<Finding<L>> {
        self.tidy(thread);
        let Some(wanted) = self.resolve(request) else {
            return Vec::new();
        };
        let (cycles, was_news) = match self.own_hold(thread, request.lock) {
            None => self.record(thread, wanted),
            // A writer that comes between two reads waits for the first and holds up the second.
            Some(hold)
                if [hold.mode, wanted.mode] == [Mode::Shared; 2]
                    && wanted.lock.kind() == LockKind::PrefersWriters =>
            {
                let second_read = self.graph.second_read(thread.info(), hold, wanted);
                let (mut cycles, was_news) = self.record(thread, wanted);
                cycles.splice(..0, second_read);
                (cycles, was_news)
            }
            // Any other request by the holder either never waits or is a deadlock already.
            Some(_) => (Vec::new(), true),
        };
        let chain = thread.chain(request.lock, request.mode);
        thread.cache.insert(chain, was_news);
        (self.graph.reported()).sweep(|lock| self.locks.resolve(lock).is_some());
        cycles.into_iter().map(|c| self.label_cycle(c)).collect()
    }

    fn record(&mut self, thread: &Thread, wanted: Request) -> (Vec<Cycle>, bool) {
        let depth = thread.held.len();
        let bundled = if depth > EXACT_DEPTH {
            depth - depth % BUNDLE
        } else {
            0
        };
        let bundle = (bundled > 0).then(|| self.bundle(thread, bundled / BUNDLE));
        let mut held = mem::take(&mut self.held);
        held.clear();
        held.extend(self.holds(thread, bundled..depth));
        let outer = self.holds(thread, 0..bundled.min(OUTER_GATES));
        let gates = Gates::among(outer.chain(held.iter().copied()));
        self.held = held;
        self.graph.record(&Sighting {
            thread: thread.info(),
            bundle,
            held: &self.held,
            gates,
            wanted,
        })
    }

    /// The key of the bundle that stands for the first `count * BUNDLE` holds.
    fn bundle(&mut self, thread: &Thread, count: usize) -> u64 {
        thread.held.with_bundles(|keys| {
            while keys.pop_if(|key| !self.graph.has_bundle(*key)).is_some() {}
            for start in (keys.len()..count).map(|i| i * BUNDLE) {
                let outer = keys.last().copied();
                // A lock whose orders are forgotten leaves its bundles, and so needs new ones.
                let key = (thread.held.range(start..start + BUNDLE))
                    .map(|hold| self.locks.newest_id(hold.lock).key(hold.mode))
                    .fold(outer.unwrap_or(0), extend);
                let members: Vec<_> = self.holds(thread, start..start + BUNDLE).collect();
                self.graph.add_bundle(key, outer, &members, thread.info());
                keys.push(key);
            }
            keys[count - 1]
        })
    }

    /// Adds `thread` to the wait-for graph, or returns the cycle that this would close.
    pub fn block(&mut self, thread: &Thread, request: Request) -> Option<Ring> {
        self.tidy(thread);
        if request.lock.kind() == LockKind::Recursive
            && self.own_hold(thread, request.lock).is_some()
        {
            return None;
        }
        let held = (self.holds(thread, 0..thread.held.len()))
            .filter(|hold| !self.locks.is_marked(hold.lock, Mark::HandedOver))
            .collect();
        let barred = (thread.held.range(0..thread.held.len()))
            .filter(|hold| hold.lock.is_barring())
            .filter_map(|hold| self.locks.resolve(hold.lock))
            .collect();
        let waiter = Waiter {
            thread: Arc::clone(thread.info()),
            held,
            barred,
            wanted: self.resolve(request)?,
        };
        self.waits.add(waiter).err()
    }

    pub fn deadlock(&mut self, Ring { steps, .. }: Ring) -> Finding<L> {
        (self.deadlocks).sweep(|lock| self.locks.resolve(lock).is_some());
        Finding::Deadlock {
            repeat: !self.deadlocks.insert(&steps),
            steps: self.label_steps(steps),
        }
    }

    pub fn release_alias(&mut self, thread: &Thread, lock: LockId) -> bool {
        self.tidy(thread);
        let hold = self.hold_of(thread, lock);
        hold.is_some_and(|hold| thread.released(hold.lock))
    }

    /// Ends the hold of whichever thread has `lock`.
    pub fn revoke(&mut self, lock: LockId) {
        let Some((holder, hold)) = self.holder(lock) else {
            return;
        };
        // Its next nested acquisition now takes the slow path, which tidies its record.
        holder.cache.clear();
        self.revoked.push((address(holder), hold.lock));
        self.locks.mark(lock, Mark::HandedOver);
        if let Some(lock) = self.locks.resolve(lock) {
            self.waits.disregard(lock);
        }
    }

    pub fn destroy_held(
        &mut self,
        by: Option<&Thread>,
        lock: LockId,
        at: Site,
    ) -> Option<Finding<L>> {
        self.holder(lock)?;
        self.misuse(Misuse::DestroyHeld, by, lock, at)
    }

    pub fn misuse(
        &mut self,
        what: Misuse,
        by: Option<&Thread>,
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
            thread: by.map(|thread| Arc::clone(thread.info())),
            lock: self.label(Request { lock, mode, site })?,
            holder: (self.holder(lock))
                .and_then(|(thread, hold)| Some((Arc::clone(thread.info()), self.label(hold)?))),
        })
    }

    pub fn refused_relock(&mut self, thread: &Thread, wanted: Request) -> Option<Finding<L>> {
        (self.locks.mark(wanted.lock, Mark::RefusedRelock)).then_some(())?;
        let step = self.label_step(BareStep {
            thread: Arc::clone(thread.info()),
            held: self.hold_of(thread, wanted.lock),
            wanted,
        })?;
        Some(Finding::RefusedRelock { step })
    }

    pub fn snapshot(&self) -> Vec<ThreadState<L>> {
        let state_of = |thread: &Arc<Thread>| {
            let waiting = thread.waiting();
            let (mut held, mut seen) = (Vec::new(), Set::default());
            thread.held.observe(None, |hold| held.push(hold));
            held.reverse();
            held.retain(|hold| !self.is_revoked(thread, hold.lock) && seen.insert(hold.key()));
            ThreadState {
                thread: Arc::clone(thread.info()),
                held: held.iter().filter_map(|&hold| self.label(hold)).collect(),
                waiting: waiting.and_then(|(wanted, wait)| Some((self.label(wanted)?, wait))),
            }
        };
        let mut states: Vec<_> = (self.threads.iter().map(state_of))
            .filter(|state| !state.held.is_empty() || state.waiting.is_some())
            .collect();
        states.sort_by_key(|state| state.thread.number);
        states
    }

    /// Takes the holds that have lapsed out of the calling thread's record.
    fn tidy(&mut self, thread: &Thread) {
        self.revoked.retain(|&(of, lock)| {
            let own = of == address(thread);
            if own {
                thread.released(lock);
            }
            !own
        });
        // Deeper than this they are only skipped, which keeps each acquisition constant in cost.
        if thread.held.len() > EXACT_DEPTH {
            return;
        }
        let first_dead = || {
            let mut holds = thread.held.range(0..thread.held.len());
            holds.find(|&hold| self.resolve(hold).is_none())
        };
        while first_dead().is_some_and(|hold| thread.released(hold.lock)) {}
    }

    /// The calling thread's live holds in `range`, under the ids that their locks go by.
    fn holds(&self, thread: &Thread, range: Range<usize>) -> impl Iterator<Item = Request> {
        (thread.held.range(range)).filter_map(|hold| self.resolve(hold))
    }

    /// The calling thread's hold of `lock`, under the id that the lock goes by.
    fn own_hold(&self, thread: &Thread, lock: LockId) -> Option<Request> {
        let has_aliases = self.locks.resolve(lock) != Some(lock);
        (has_aliases || thread.holds(lock).is_some()).then_some(())?;
        self.resolve(self.hold_of(thread, lock)?)
    }

    /// Any thread's oldest hold of `lock`, under the id that it was taken with.
    fn hold_of(&self, thread: &Thread, lock: LockId) -> Option<Request> {
        let lock = self.locks.resolve(lock)?;
        let mut oldest = None;
        thread.held.observe(self.locks.sole_id(lock), |hold| {
            if hold.lock.index() == lock.index() && self.locks.resolve(hold.lock) == Some(lock) {
                oldest = Some(hold);
            }
        });
        oldest
    }

    fn holder(&self, lock: LockId) -> Option<(&Thread, Request)> {
        let mut busy = (self.threads.iter()).filter(|thread| !thread.holds_nothing());
        busy.find_map(|thread| {
            let hold = self.hold_of(thread, lock)?;
            (!self.is_revoked(thread, hold.lock)).then_some((&**thread, hold))
        })
    }

    fn is_revoked(&self, thread: &Thread, lock: LockId) -> bool {
        self.revoked.contains(&(address(thread), lock))
    }

    fn resolve(&self, request: Request) -> Option<Request> {
        let lock = self.locks.resolve(request.lock)?;
        Some(Request { lock, ..request })
    }

    fn label(&self, request: Request) -> Option<Use<L>> {
        let Request { lock, mode, site } = self.resolve(request)?;
        Some(Use {
            lock,
            label: self.locks.label(lock)?.clone(),
            mode,
            site,
        })
    }

    fn label_step(&self, step: BareStep) -> Option<Step<L>> {
        Some(Step {
            thread: step.thread,
            held: step.held.and_then(|hold| self.label(hold)),
            wanted: self.label(step.wanted)?,
        })
    }

    fn label_steps(&self, steps: Vec<BareStep>) -> Vec<Step<L>> {
        (steps.into_iter().filter_map(|step| self.label_step(step))).collect()
    }

    fn label_cycle(&self, cycle: Cycle) -> Finding<L> {
        let steps = self.label_steps(cycle.steps);
        match cycle.verdict {
            Verdict::Gated(gate) => Finding::Gated {
                steps,
                gate: self.locks.label(gate).cloned(),
            },
            verdict => Finding::Inversion {
                steps,
                single_thread: cycle.single_thread,
                proven: verdict == Verdict::CouldBlock,
            },
        }
    }
}
