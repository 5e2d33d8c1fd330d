//! Ordinary work: what programs do with a mutex and its condvar.
//!
//! Seven workloads under three conditions of the machine make 21 cells, and those make the score.

use std::collections::VecDeque;
use std::hint::black_box;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::peers::{PARKING_LOT_012, PARKING_LOT_012_FAIR, STD};
use super::{Monitor, ParkingLot012, ParkingLot012Fair, Std};
use crate::measure::{Isolated, Machine, Race, race, steps_in, work};
use crate::{Config, Metric, Role, Sample, Scenario};

const WORKLOADS: [Workload; 7] = [
    Workload::sections(300, 4),
    Workload::sections(2_000, 8),
    Workload::sections(2_000, 32),
    Workload::sections(20_000, 8),
    Workload::Queue { pairs: 1 },
    Workload::Queue { pairs: 4 },
    Workload::Barrier,
];
const QUEUE_CAPACITY: usize = 64;
const ITEM_WORK: Duration = Duration::from_micros(1);
const BARRIER_THREADS: usize = 8;
const ROUND_WORK: Duration = Duration::from_micros(2);

/// A [`Monitor`] with its name in the tables.
#[derive(Clone, Copy)]
pub struct Entrant {
    name: &'static str,
    role: Role,
    run: fn(Workload, &Config) -> Result<Sample>,
}

impl Entrant {
    /// Enters `M`. Each workload is compiled for it, so no measured call is indirect.
    pub fn new<M: Monitor>(name: &'static str, role: Role) -> Self {
        let run = Workload::run::<M>;
        Self { name, role, run }
    }
}

/// One scenario for each cell, with `ours` beside `std`, `parking_lot` and the C library.
pub fn cells(ours: &[Entrant]) -> Vec<Scenario> {
    let peers = [
        Entrant::new::<Std>(STD, Role::Peer),
        Entrant::new::<ParkingLot012>(PARKING_LOT_012, Role::Peer),
        Entrant::new::<ParkingLot012Fair>(PARKING_LOT_012_FAIR, Role::Peer),
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        Entrant::new::<super::Glibc>(super::peers::GLIBC, Role::Peer),
    ];
    let lineup = &[ours, &peers].concat();
    let row = |workload| {
        let machines = Machine::ALL.iter();
        machines.map(move |&machine| cell(lineup, workload, machine))
    };
    WORKLOADS.into_iter().flat_map(row).collect()
}

fn cell(lineup: &[Entrant], workload: Workload, machine: Machine) -> Scenario {
    let (row, column) = (workload.name(), machine.name());
    let title = format!("Ordinary work: {row}, {column}");
    let scenario = Scenario::new(title, workload.method(), Metric::rate("k/s"))
        .against(&[STD, PARKING_LOT_012])
        .scored_in_grid(&row, column)
        .shared();
    lineup.iter().fold(scenario, |scenario, &entrant| {
        scenario.contender(entrant.name, entrant.role, move |config| {
            machine.run(config.cores, || (entrant.run)(workload, config))
        })
    })
}

#[derive(Clone, Copy)]
enum Workload {
    Sections { inside: Duration, threads: usize },
    Queue { pairs: usize },
    Barrier,
}

impl Workload {
    const fn sections(nanoseconds: u64, threads: usize) -> Self {
        let inside = Duration::from_nanos(nanoseconds);
        Self::Sections { inside, threads }
    }

    fn name(self) -> String {
        match self {
            Self::Sections { inside, threads } => {
                let microseconds = inside.as_nanos() as f64 / 1e3;
                format!("{microseconds} µs sections on {threads} threads")
            }
            Self::Queue { pairs } => format!("queue of {pairs} to {pairs}"),
            Self::Barrier => format!("barrier of {BARRIER_THREADS}"),
        }
    }

    fn method(self) -> String {
        match self {
            Self::Sections { inside, .. } => format!(
                "Each thread computes for {inside:?} under the lock, and twice as long outside it."
            ),
            Self::Queue { .. } => format!(
                "Producers and consumers each compute for {ITEM_WORK:?} an item. The queue holds \
                 {QUEUE_CAPACITY} and has two condvars, and they notify one thread after unlocking."
            ),
            Self::Barrier => format!(
                "Each thread computes for {ROUND_WORK:?} a round. The last to arrive notifies all \
                 before it unlocks."
            ),
        }
    }

    fn run<M: Monitor>(self, config: &Config) -> Result<Sample> {
        match self {
            Self::Sections { inside, threads } => sections::<M>(inside, threads, config.slice),
            Self::Queue { pairs } => queue::<M>(pairs, config.slice),
            Self::Barrier => barrier::<M>(config.slice),
        }
    }
}

fn sample<R>(race: &Race<R>, count: u64) -> Sample {
    Sample::new(race.rate_of(count) * 1e3).with("cores busy", race.cores_busy())
}

fn sections<M: Monitor>(inside: Duration, threads: usize, time: Duration) -> Result<Sample> {
    let steps = steps_in(inside);
    let lock = &Isolated(M::new(0_u64)).0;
    let race = race(threads, time, |_, gun| {
        gun.repeat(|| {
            let digest = M::with(lock, 0, |count| {
                *count += 1;
                black_box(work(*count, steps))
            });
            black_box(work(digest, 2 * steps));
        })
    });
    let (done, counted) = (race.total(), M::with(lock, 0, |count| *count));
    ensure!(done == counted, "{done} sections added up to {counted}");
    Ok(sample(&race, done).with("fairness", race.fairness()))
}

fn queue<M: Monitor>(pairs: usize, time: Duration) -> Result<Sample> {
    struct Queue {
        items: VecDeque<u64>,
        producers: usize,
    }
    let steps = steps_in(ITEM_WORK);
    let queue = M::new(Queue {
        items: VecDeque::with_capacity(QUEUE_CAPACITY),
        producers: pairs,
    });
    let (queue, has_room, has_item) =
        &Isolated((queue, M::Condvar::default(), M::Condvar::default())).0;

    let push = |item| {
        let mut guard = M::lock(queue);
        while guard.items.len() == QUEUE_CAPACITY {
            guard = M::wait(has_room, guard);
        }
        guard.items.push_back(item);
        M::unlock(guard);
        M::notify_one(has_item);
    };
    let pop = || {
        let mut guard = M::lock(queue);
        while guard.items.is_empty() && guard.producers > 0 {
            guard = M::wait(has_item, guard);
        }
        let item = guard.items.pop_front();
        M::unlock(guard);
        M::notify_one(has_room);
        item
    };

    // Each thread returns how many items it handled, and their checksum.
    let race = race(2 * pairs, time, |thread, gun| {
        let (mut count, mut checksum) = (0, 0);
        if thread < pairs {
            let mut item = thread as u64;
            count = gun.repeat(|| {
                item = work(item, steps);
                checksum ^= item;
                push(item);
            });
            M::with(queue, 0, |queue| queue.producers -= 1);
            M::notify_all(has_item);
        } else {
            while let Some(item) = pop() {
                black_box(work(item, steps));
                checksum ^= item;
                count += 1;
            }
        }
        (count, checksum)
    });
    let total = |side: &[(u64, u64)]| side.iter().fold((0, 0), |a, b| (a.0 + b.0, a.1 ^ b.1));
    let (producers, consumers) = race.results.split_at(pairs);
    let (sent, received) = (total(producers), total(consumers));
    ensure!(sent == received, "the items received are not those sent");
    Ok(sample(&race, sent.0))
}

fn barrier<M: Monitor>(time: Duration) -> Result<Sample> {
    #[derive(Default)]
    struct Barrier {
        arrived: usize,
        round: u64,
        is_over: bool,
    }
    let steps = steps_in(ROUND_WORK);
    let (barrier, opened) = &Isolated((M::new(Barrier::default()), M::Condvar::default())).0;
    let race = race(BARRIER_THREADS, time, |_, gun| {
        let mut rounds = 0;
        loop {
            black_box(work(rounds, steps));
            rounds += 1;
            let mut guard = M::lock(barrier);
            guard.arrived += 1;
            if guard.arrived == BARRIER_THREADS {
                guard.arrived = 0;
                guard.round += 1;
                guard.is_over = gun.fired();
                M::notify_all(opened);
            }
            while guard.round < rounds {
                guard = M::wait(opened, guard);
            }
            let is_over = guard.is_over;
            M::unlock(guard);
            if is_over {
                return rounds;
            }
        }
    });
    let rounds = M::with(barrier, 0, |barrier| barrier.round);
    let agree = race.results.iter().all(|&own| own == rounds);
    ensure!(agree, "the threads did not all take {rounds} rounds");
    Ok(sample(&race, rounds))
}
