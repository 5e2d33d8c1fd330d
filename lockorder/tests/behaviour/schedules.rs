//! Random programs against an oracle that knows nothing of orders, gates or cycles. It runs every
//! schedule of the program over model locks, and sees whether one of them hangs.

use std::collections::{BTreeSet, HashSet};

use fastrand::Rng;
use lockorder::Mode::{self, Exclusive, Shared, SharedRecursive, Upgradable};
use lockorder::hooks::LockKind::{self, Mutex, PrefersReaders, PrefersWriters, Recursive};
use lockorder::hooks::Tracker;
use lockorder::{Kind, Report};
use quickcheck::{Gen, QuickCheck, TestResult};

use crate::support::new_reports;

const MODES: [Mode; 6] = [
    Exclusive,
    Exclusive,
    Shared,
    Shared,
    Upgradable,
    SharedRecursive,
];

#[derive(Clone, Copy, Debug)]
enum Op {
    Lock(usize, Mode),
    /// If it fails, the thread backs off: it unlocks everything and ends.
    Try(usize, Mode),
    Unlock(usize),
    /// Wakes by itself, as a condition variable may.
    CondvarWait(usize),
}

/// Each thread unlocks whatever it still holds at its end.
#[derive(Debug)]
struct Program {
    locks: Vec<LockKind>,
    threads: Vec<Vec<Op>>,
}

type Holds = Vec<(usize, Mode)>;

fn unlock(holds: &mut Holds, lock: usize) -> (usize, Mode) {
    holds.remove(holds.iter().rposition(|hold| hold.0 == lock).unwrap())
}

/// Where a thread has got to in a schedule.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Progress {
    done: usize,
    holds: Holds,
    /// It has begun the call that takes this lock.
    wants: Option<(usize, Mode)>,
}

impl Program {
    fn admits(&self, state: &[Progress], me: usize, (lock, mode): (usize, Mode)) -> bool {
        state.iter().enumerate().all(|(thread, other)| {
            let holds = |mode| other.holds.contains(&(lock, mode));
            let has_writer = holds(Exclusive)
                || self.locks[lock] == PrefersWriters
                    && mode != SharedRecursive
                    && other.wants == Some((lock, Exclusive));
            match mode {
                _ if self.locks[lock] == Recursive && thread == me => true,
                Shared | SharedRecursive => !has_writer,
                Upgradable => !has_writer && !holds(Upgradable),
                _ => (other.holds.iter())
                    .all(|hold| hold.0 != lock || thread == me && hold.1 == Upgradable),
            }
        })
    }

    /// The next move of a thread, unless it is blocked or has ended.
    fn advance(&self, state: &[Progress], me: usize) -> Option<Progress> {
        let (ops, mut next) = (&self.threads[me], state[me].clone());
        if let Some(request) = next.wants.take() {
            next.holds.push(request);
            return self.admits(state, me, request).then_some(next);
        }
        let Some(&op) = ops.get(next.done) else {
            return next.holds.pop().map(|_| next);
        };
        next.done += 1;
        match op {
            Op::Lock(lock, mode) => next.wants = Some((lock, mode)),
            Op::Try(lock, mode) if self.admits(state, me, (lock, mode)) => {
                next.holds.push((lock, mode));
            }
            Op::Try(..) => next.done = ops.len(),
            Op::Unlock(lock) => _ = unlock(&mut next.holds, lock),
            Op::CondvarWait(lock) => {
                unlock(&mut next.holds, lock);
                next.wants = Some((lock, Exclusive));
            }
        }
        Some(next)
    }

    fn can_hang(&self) -> bool {
        let mut pending = vec![vec![Progress::default(); self.threads.len()]];
        let mut seen = HashSet::new();
        while let Some(state) = pending.pop() {
            let mut is_stuck = true;
            for me in 0..state.len() {
                if let Some(progress) = self.advance(&state, me) {
                    let mut next = state.clone();
                    (next[me], is_stuck) = (progress, false);
                    if seen.insert(next.clone()) {
                        pending.push(next);
                    }
                }
            }
            if is_stuck && state.iter().any(|thread| thread.wants.is_some()) {
                return true;
            }
        }
        false
    }

    /// Shows the checker one schedule that cannot hang: each thread's part after the last one's.
    fn is_reported(&self) -> bool {
        new_reports();
        let locks: Vec<_> = self.locks.iter().map(|&kind| Tracker::new(kind)).collect();
        let release = |(lock, mode): (usize, Mode)| match mode {
            Upgradable => locks[lock].release_upgradable(),
            _ => locks[lock].release(),
        };
        for ops in &self.threads {
            for (done, &op) in ops.iter().enumerate() {
                match op {
                    Op::Lock(lock, mode) => locks[lock].acquire(mode, || Some(()), || ()),
                    Op::Try(lock, mode) => locks[lock].acquired(mode),
                    Op::Unlock(lock) => release(unlock(&mut holds_after(&ops[..done]), lock)),
                    Op::CondvarWait(lock) => locks[lock].wait(|| ()),
                }
            }
            holds_after(ops).into_iter().for_each(release);
        }
        let kinds: Vec<_> = new_reports().iter().map(Report::kind).collect();
        assert!(
            kinds
                .iter()
                .all(|kind| matches!(kind, Kind::Inversion | Kind::Note))
        );
        kinds.contains(&Kind::Inversion)
    }
}

fn holds_after(ops: &[Op]) -> Holds {
    let mut holds = Holds::new();
    for &op in ops {
        match op {
            Op::Lock(lock, mode) | Op::Try(lock, mode) => holds.push((lock, mode)),
            Op::Unlock(lock) => _ = unlock(&mut holds, lock),
            Op::CondvarWait(_) => {}
        }
    }
    holds
}

/// A thread's part, which would not hang if it ran alone.
fn any_part(random: &mut Rng, locks: &[LockKind]) -> Vec<Op> {
    let mut ops = Vec::new();
    for _ in 0..random.usize(2..6) {
        let lock = random.usize(..locks.len());
        let mode = match locks[lock] {
            Mutex | Recursive => Exclusive,
            _ => random.choice(MODES).unwrap(),
        };
        let may_join = |&(held, how): &(usize, Mode)| {
            held != lock
                || match (how, mode) {
                    (Upgradable, Exclusive) => true,
                    (Exclusive, _) | (_, Exclusive) | (Upgradable, Upgradable) => false,
                    _ => true,
                }
        };
        let may_take = locks[lock] == Recursive || holds_after(&ops).iter().all(may_join);
        ops.push(match random.u8(..6) {
            0 if may_take => Op::Try(lock, mode),
            1.. if may_take => Op::Lock(lock, mode),
            0..3 if locks[lock] == Mutex => Op::CondvarWait(lock),
            _ => Op::Unlock(lock),
        });
    }
    ops
}

fn check(programs: u64, property: fn(u64) -> TestResult) {
    let random = Gen::from_size_and_seed(100, 0x5c4ed);
    let checker = QuickCheck::new().rng(random).tests(programs);
    (checker.max_tests(100 * programs).min_tests_passed(programs)).quickcheck(property);
}

#[test]
#[cfg_attr(qemu, ignore = "too slow under qemu")]
fn a_program_that_gets_no_warning_hangs_on_no_schedule() {
    check(1000, |seed| {
        let mut random = Rng::with_seed(seed);
        let kinds = [Mutex, Mutex, Recursive, PrefersReaders, PrefersWriters];
        let locks: Vec<_> = (0..4).map(|_| random.choice(kinds).unwrap()).collect();
        let threads = (0..3).map(|_| any_part(&mut random, &locks)).collect();
        let program = Program { locks, threads };
        if program.is_reported() {
            return TestResult::discard();
        }
        assert!(!program.can_hang(), "missed: {program:?}");
        TestResult::passed()
    });
}

/// The rules are exact for nested mutexes, unless a step is seen under two different sets of gates.
#[test]
#[cfg_attr(qemu, ignore = "too slow under qemu")]
fn nested_mutexes_get_a_warning_exactly_when_some_schedule_hangs() {
    check(500, |seed| {
        let mut random = Rng::with_seed(seed);
        let (mut threads, mut steps) = (Vec::new(), BTreeSet::new());
        while threads.len() < 3 {
            let mut order = [0, 1, 2, 3, 4];
            random.shuffle(&mut order);
            let nested = &order[..random.usize(2..=3)];
            for (depth, &inner) in nested.iter().enumerate() {
                if !nested[..depth]
                    .iter()
                    .all(|&outer| steps.insert((outer, inner)))
                {
                    return TestResult::discard();
                }
            }
            threads.push(nested.iter().map(|&n| Op::Lock(n, Exclusive)).collect());
        }
        let locks = vec![Mutex; 5];
        let program = Program { locks, threads };
        assert_eq!(program.is_reported(), program.can_hang(), "{program:?}");
        TestResult::passed()
    });
}

fn assert_exact(locks: &[LockKind], threads: &[&[(usize, Mode)]]) -> bool {
    let part =
        |locks: &&[(usize, Mode)]| locks.iter().map(|&(n, mode)| Op::Lock(n, mode)).collect();
    let program = Program {
        locks: locks.to_vec(),
        threads: threads.iter().map(part).collect(),
    };
    let hangs = program.can_hang();
    assert_eq!(program.is_reported(), hangs, "{program:?}");
    hangs
}

#[test]
fn a_second_read_under_a_gate_gets_a_warning_exactly_when_the_writer_can_come_between() {
    let (locks, mut hangs) = ([PrefersReaders, PrefersWriters], 0);
    for readers_gate in [Exclusive, Upgradable, Shared] {
        for writers_gate in [Some(Exclusive), Some(Upgradable), Some(Shared), None] {
            for second in [Shared, Upgradable, SharedRecursive] {
                let reader = [(0, readers_gate), (1, Shared), (1, second)];
                let gate = writers_gate.map(|mode| (0, mode));
                let writer: Vec<_> = gate.into_iter().chain([(1, Exclusive)]).collect();
                hangs += usize::from(assert_exact(&locks, &[&reader, &writer]));
                hangs += usize::from(assert_exact(&locks, &[&writer, &reader]));
            }
        }
    }
    assert_eq!(hangs, 24);
}

#[test]
fn an_upgrade_under_a_mutex_gets_a_warning_exactly_when_a_plain_reader_wants_that_mutex() {
    for kind in [PrefersReaders, PrefersWriters] {
        for (other, hangs) in [(Exclusive, false), (Upgradable, false), (Shared, true)] {
            let upgrader = [(0, Upgradable), (1, Exclusive), (0, Exclusive)];
            let other = [(0, other), (1, Exclusive)];
            assert_eq!(assert_exact(&[kind, Mutex], &[&upgrader, &other]), hangs);
        }
    }
}

#[test]
fn an_upgradable_read_over_a_plain_one_gets_a_warning_exactly_when_another_thread_upgrades() {
    let reader = [(0, Shared), (0, Upgradable)];
    assert!(assert_exact(
        &[PrefersReaders],
        &[&reader, &[(0, Upgradable), (0, Exclusive)]]
    ));
    assert!(!assert_exact(
        &[PrefersReaders],
        &[&reader, &[(0, Upgradable)], &[(0, Exclusive)]]
    ));
}
