//! Random programs against oracles that remember everything and try every cycle.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use lockorder::hooks::{LockKind, Tracker};
use lockorder::{Kind, Mode, Report};
use quickcheck::{Arbitrary, Gen, QuickCheck, Testable};

use crate::support::new_reports;

/// Locks are numbered in order of creation, and named by their numbers.
type Lock = usize;
type Cycle = Vec<Lock>;
/// Each with whether it is a read.
type Holds = Vec<(Lock, bool)>;

fn check(programs: u64, length: usize, property: impl Testable) {
    new_reports();
    let random = Gen::from_size_and_seed(length, 0x10c4);
    let mut checker = QuickCheck::new().rng(random).tests(programs);
    checker.quickcheck(property);
}

fn tracker(lock: Lock, kind: LockKind) -> Tracker {
    static NAMES: LazyLock<Vec<String>> =
        LazyLock::new(|| (0..10_000).map(|n| n.to_string()).collect());
    Tracker::named(&NAMES[lock], kind)
}

fn least_first(mut cycle: Cycle) -> Cycle {
    let least = (0..cycle.len()).min_by_key(|&i| cycle[i]).unwrap();
    cycle.rotate_left(least);
    cycle
}

/// The inversions since the last call. Nothing else but notes may have been found.
fn new_inversions() -> Vec<Cycle> {
    let cycle = |report: Report| {
        assert_eq!(report.kind(), Kind::Inversion, "{report}");
        let held = report.uses().iter().step_by(2);
        least_first(held.map(|u| u.name.unwrap().parse().unwrap()).collect())
    };
    let found = new_reports().into_iter();
    (found.filter(|r| r.kind() != Kind::Note).map(cycle)).collect()
}

fn steps(cycle: &Cycle) -> impl Iterator<Item = (Lock, Lock)> {
    (0..cycle.len()).map(|i| (cycle[i], cycle[(i + 1) % cycle.len()]))
}

const SLOTS: usize = 6;
const KINDS: [LockKind; 5] = [
    LockKind::Mutex,
    LockKind::Recursive,
    LockKind::PrefersReaders,
    LockKind::PrefersReaders,
    LockKind::PrefersWriters,
];

#[derive(Clone, Copy, Debug)]
enum Op {
    Lock(usize, bool),
    Try(usize, bool),
    Unlock(usize),
    UnlockAll,
    CondvarWait(usize),
    Replace(usize, LockKind),
    ForgetOrders(usize),
    /// Takes the first few locks, which makes them likely gates.
    Gates(usize),
}

impl Arbitrary for Op {
    fn arbitrary(g: &mut Gen) -> Self {
        let (slot, shared) = (usize::from(u8::arbitrary(g)) % SLOTS, bool::arbitrary(g));
        match u8::arbitrary(g) % 32 {
            0..12 => Self::Lock(slot, shared),
            12..15 => Self::Try(slot, shared),
            15..19 => Self::Unlock(slot),
            19..22 => Self::UnlockAll,
            22 => Self::CondvarWait(slot),
            23..25 => Self::Replace(slot, *g.choose(&KINDS).unwrap()),
            25 => Self::ForgetOrders(slot),
            _ => Self::Gates(slot % 3 + 1),
        }
    }
}

/// One step, with the exclusive locks that were held.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Step {
    held: (Lock, bool),
    wanted: (Lock, bool),
    gates: BTreeSet<Lock>,
}

#[derive(Default)]
struct Oracle {
    kinds: Vec<LockKind>,
    sightings: BTreeSet<Step>,
    /// For locks that prefer writers: whether it was a second read or a write, and what was held.
    rivals: Vec<(Lock, bool, Holds)>,
}

impl Oracle {
    fn add(&mut self, kind: LockKind) -> (Lock, Tracker) {
        self.kinds.push(kind);
        (self.kinds.len() - 1, tracker(self.kinds.len() - 1, kind))
    }

    fn see(&mut self, held: &[(Lock, bool)], wanted: (Lock, bool)) {
        let again = held.iter().any(|hold| hold.0 == wanted.0);
        if again && self.kinds[wanted.0] != LockKind::PrefersWriters {
            return;
        }
        if self.kinds[wanted.0] == LockKind::PrefersWriters && again == wanted.1 {
            let others = held.iter().copied().filter(|hold| hold.0 != wanted.0);
            self.rivals.push((wanted.0, again, others.collect()));
        }
        let gates: BTreeSet<_> = held.iter().filter(|h| !h.1).map(|h| h.0).collect();
        self.sightings.extend(held.iter().map(|&held| Step {
            held,
            wanted,
            gates: gates.clone(),
        }));
    }

    fn forget(&mut self, lock: Lock) {
        (self.sightings).retain(|step| step.held.0 != lock && step.wanted.0 != lock);
        self.rivals.retain(|rival| rival.0 != lock);
    }

    /// Whether every second read of `lock` held one gate, which keeps out every write so far.
    fn rereads_are_gated(&self, lock: Lock) -> bool {
        let always = |reads: bool, gate: Lock, alone: bool| {
            let mut rivals = self.rivals.iter().filter(|r| (r.0, r.1) == (lock, reads));
            rivals.all(|r| r.2.iter().any(|hold| hold.0 == gate && !(alone && hold.1)))
        };
        (0..self.kinds.len()).any(|gate| {
            [true, false].map(|alone| always(true, gate, alone) && always(false, gate, !alone))
                != [false; 2]
        })
    }

    /// Each step once, with the gates that all its sightings share.
    fn merged(&self) -> Vec<Step> {
        let mut merged = BTreeMap::new();
        for step in &self.sightings {
            let entry = merged.entry((step.held, step.wanted));
            let gates = &mut entry.or_insert_with(|| step.clone()).gates;
            gates.retain(|gate| step.gates.contains(gate));
        }
        merged.into_values().collect()
    }

    /// Every cycle in which a thread for each step could be waiting at once.
    fn cycles(&self, steps: &[Step]) -> BTreeSet<Cycle> {
        let waits_for = |a: &Step, b: &Step| {
            let lenient = self.kinds[b.held.0] == LockKind::PrefersReaders;
            a.wanted.0 == b.held.0 && !(lenient && a.wanted.1 && b.held.1)
        };
        let mut cycles = BTreeSet::new();
        let mut paths: Vec<_> = steps.iter().map(|step| vec![step]).collect();
        while let Some(path) = paths.pop() {
            let (first, last) = (path[0], path[path.len() - 1]);
            if waits_for(last, first) && !(path.len() == 1 && self.rereads_are_gated(last.held.0)) {
                cycles.insert(path.iter().map(|step| step.held.0).collect());
            }
            for next in steps.iter().filter(|s| s.held.0 > first.held.0) {
                let apart = |s: &&Step| s.held.0 != next.held.0 && s.gates.is_disjoint(&next.gates);
                if waits_for(last, next) && path.iter().all(apart) {
                    paths.push([&path[..], &[next]].concat());
                }
            }
        }
        cycles
    }
}

/// A program's locks and what it holds, told to both the checker and the oracle.
struct Player {
    oracle: Oracle,
    slots: Vec<(Lock, Tracker)>,
    held: Holds,
}

impl Player {
    fn tracker(&self, lock: Lock) -> &Tracker {
        &self.slots.iter().find(|slot| slot.0 == lock).unwrap().1
    }

    fn holds(&self, lock: Lock) -> Option<bool> {
        self.held.iter().find(|h| h.0 == lock).map(|h| h.1)
    }

    fn take(&mut self, slot: usize, shared: bool, blocking: bool) {
        let (lock, tracker) = &self.slots[slot];
        let kind = self.oracle.kinds[*lock];
        let shared = shared && matches!(kind, LockKind::PrefersReaders | LockKind::PrefersWriters);
        let mode = if shared {
            Mode::Shared
        } else {
            Mode::Exclusive
        };
        let self_deadlock = self
            .holds(*lock)
            .is_some_and(|reading| !(reading && shared));
        if self_deadlock && kind != LockKind::Recursive {
            return;
        }
        if blocking {
            tracker.acquire(mode, || Some(()), || ());
            self.oracle.see(&self.held, (*lock, shared));
        } else {
            tracker.acquired(mode);
        }
        self.held.push((*lock, shared));
    }

    fn unlock(&mut self, position: usize) {
        let (lock, _) = self.held.remove(position);
        self.tracker(lock).release();
    }

    fn play(&mut self, op: Op) {
        match op {
            Op::Lock(slot, shared) => self.take(slot, shared, true),
            Op::Try(slot, shared) => self.take(slot, shared, false),
            Op::Unlock(i) if !self.held.is_empty() => self.unlock(i % self.held.len()),
            Op::UnlockAll => (0..self.held.len()).for_each(|_| self.unlock(0)),
            Op::Gates(count) => {
                self.play(Op::UnlockAll);
                (0..count).for_each(|slot| self.take(slot, false, false));
            }
            Op::CondvarWait(i) if self.held.get(i).is_some_and(|hold| !hold.1) => {
                let hold = self.held.remove(i);
                self.tracker(hold.0).wait(|| ());
                self.oracle.see(&self.held, hold);
                self.held.push(hold);
            }
            Op::Replace(slot, kind) if self.holds(self.slots[slot].0).is_none() => {
                self.oracle.forget(self.slots[slot].0);
                self.slots[slot] = self.oracle.add(kind);
            }
            Op::ForgetOrders(slot) => {
                self.oracle.forget(self.slots[slot].0);
                self.slots[slot].1.forget_orders();
            }
            _ => {}
        }
    }
}

#[test]
#[cfg_attr(qemu, ignore = "too slow under qemu")]
fn no_cycle_that_could_block_is_missed_and_none_that_the_rules_clear_is_reported() {
    fn property(kinds: u32, program: Vec<Op>) {
        let mut oracle = Oracle::default();
        let kind = |slot| KINDS[(kinds >> (4 * slot)) as usize % KINDS.len()];
        let slots = (0..SLOTS).map(|slot| oracle.add(kind(slot))).collect();
        let held = Vec::new();
        let mut player = Player {
            oracle,
            slots,
            held,
        };
        let (mut reported, mut before) = (BTreeSet::new(), BTreeSet::new());
        for op in program.into_iter().chain([Op::UnlockAll]) {
            player.play(op);
            let oracle = &player.oracle;
            let (now, news) = (oracle.cycles(&oracle.merged()), new_inversions());
            for cycle in &news {
                assert!(now.contains(cycle), "false alarm: {cycle:?}");
                assert!(reported.insert(cycle.clone()), "repeated: {cycle:?}");
            }
            // One step can close many cycles. One of them stands for the rest.
            for cycle in now.difference(&before).filter(|c| !reported.contains(*c)) {
                let shares_a_step = |new| steps(new).any(|step| steps(cycle).any(|s| s == step));
                assert!(news.iter().any(shares_a_step), "missed: {cycle:?}");
            }
            before = now;
        }
        // The rules themselves clear nothing that the very sightings could block in.
        let sightings: Vec<_> = player.oracle.sightings.iter().cloned().collect();
        assert!(player.oracle.cycles(&sightings).is_subset(&before));
    }
    check(1500, 60, property as fn(u32, Vec<Op>));
}

/// Graphs that fit in the "before" sets, and graphs that outgrow them and keep the ranks moving.
#[test]
#[cfg_attr(qemu, ignore = "too slow under qemu")]
fn in_a_large_graph_a_new_order_is_reported_exactly_when_it_closes_a_cycle() {
    fn property(seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        let count = random.usize(10..300);
        let mut oracle = Oracle::default();
        let mut locks: Vec<_> = (0..count).map(|_| oracle.add(LockKind::Mutex)).collect();
        let mut after: BTreeMap<Lock, BTreeSet<Lock>> = BTreeMap::new();
        for _ in 0..1000 {
            let (a, b) = (random.usize(..count), random.usize(..count));
            if a == b || random.u8(..20) == 0 {
                after.remove(&locks[a].0);
                locks[a] = oracle.add(LockKind::Mutex);
                continue;
            }
            let backwards = random.u8(..30) == 0;
            let (from, to) = if (a < b) == backwards { (b, a) } else { (a, b) };
            let ((from, outer), (to, inner)) = (&locks[from], &locks[to]);
            outer.acquired(Mode::Exclusive);
            inner.acquire(Mode::Exclusive, || Some(()), || ());
            inner.release();
            outer.release();

            let (mut reached, mut pending) = (BTreeSet::new(), vec![*to]);
            while let Some(lock) = pending.pop() {
                let next = after.get(&lock).into_iter().flatten();
                pending.extend(next.filter(|&&next| reached.insert(next)));
            }
            let closes = after.entry(*from).or_default().insert(*to) && reached.contains(from);
            let news = new_inversions();
            assert_eq!(news.len(), usize::from(closes), "{from} -> {to}");
            assert!((news.iter().flat_map(steps)).all(|(a, b)| after[&a].contains(&b)));
        }
    }
    check(30, 1 << 20, property as fn(u64));
}

/// Deep enough to bundle the holds, with releases from anywhere.
#[test]
#[cfg_attr(qemu, ignore = "too slow under qemu")]
fn under_very_many_holds_exactly_the_held_locks_come_first() {
    fn property(seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut oracle = Oracle::default();
        let locks: Vec<_> = (0..600).map(|_| oracle.add(LockKind::Mutex)).collect();
        let (mut held, mut free, mut probes) = (Vec::new(), Vec::from_iter(&locks), Vec::new());
        for _ in 0..8 {
            for _ in 0..random.usize(..=held.len().min(150)) {
                let lock: &(Lock, Tracker) = held.remove(random.usize(..held.len()));
                lock.1.release();
                free.push(lock);
            }
            for lock in free.drain(random.usize(..=free.len().min(120))..) {
                lock.1.acquired(Mode::Exclusive);
                held.push(lock);
            }
            let (_, probe) = oracle.add(LockKind::Mutex);
            probe.acquire(Mode::Exclusive, || Some(()), || ());
            probe.release();
            probes.push((probe, BTreeSet::from_iter(held.iter().map(|lock| lock.0))));
        }
        held.iter().for_each(|lock| lock.1.release());
        for (probe, earlier) in probes {
            probe.acquired(Mode::Exclusive);
            for (lock, tracker) in &locks {
                tracker.acquire(Mode::Exclusive, || Some(()), || ());
                tracker.release();
                let closes = (new_inversions().iter()).any(|cycle| cycle.len() == 2);
                assert_eq!(closes, earlier.contains(lock), "lock {lock}");
            }
            probe.release();
        }
    }
    check(4, 1 << 20, property as fn(u64));
}
