//! The reader-writer lock.

use std::hint::black_box;
use std::time::Duration;

use anyhow::{Result, ensure};
use parking_lot_012::{RwLockReadGuard, RwLockWriteGuard};

use super::{OURS, PARKING_LOT, PARKING_LOT_012, STD, near_the_best};
use crate::measure::{Isolated, Machine, race, steps_in, work};
use crate::{Config, Metric, Role, Sample, Scenario, Target};

const PHASE_FAIR: &str = "thr410, phase-fair";
const PARKING_LOT_FAIR: &str = "parking_lot 0.12, fair";

pub fn scenarios(config: &Config) -> Vec<Scenario> {
    let mut scenarios = vec![only_reads(1), only_reads(config.cores.max(2))];
    for &machine in Machine::ALL {
        scenarios.extend([
            with_writes(Duration::from_nanos(300), 4, machine).full_only(),
            with_writes(Duration::from_micros(2), 8, machine),
            with_writes(Duration::from_micros(20), 8, machine).full_only(),
        ]);
    }
    scenarios
}

fn only_reads(threads: usize) -> Scenario {
    fn turn<L: Counter + Default>(threads: usize) -> impl FnMut(&Config) -> Result<Sample> {
        move |config| {
            let counter = &Isolated(L::default()).0;
            let read = || _ = black_box(counter.read(|count| count));
            Ok(race(threads, config.slice, |_, gun| gun.repeat(read)).sample())
        }
    }
    let method = "Each thread takes a read lock, reads a counter and unlocks.";
    Scenario::new(
        format!("Read lock, {threads} reading"),
        method,
        Metric::MILLIONS_A_SECOND,
    )
    .contender(OURS, Role::Ours, turn::<thr410::RwLock<u64>>(threads))
    .contender(STD, Role::Peer, turn::<std::sync::RwLock<u64>>(threads))
    .contender(
        PARKING_LOT,
        Role::Peer,
        turn::<parking_lot::RwLock<u64>>(threads),
    )
    .target(near_the_best())
    .micro()
    .max_rounds(3)
}

/// Every this many sections of each thread, one is a write.
const WRITE_EVERY: u64 = 10;

fn with_writes(inside: Duration, threads: usize, machine: Machine) -> Scenario {
    let title = format!(
        "Reads and writes: {inside:?} on {threads} threads, {}",
        machine.name()
    );
    let method = format!(
        "Each thread computes for {inside:?} under the lock, and twice as long outside it. One \
         section in {WRITE_EVERY} is a write."
    );
    let load = (inside, threads, machine);
    Scenario::new(title, method, Metric::rate("k/s"))
        .contender(OURS, Role::Ours, sections(load, thr410::RwLock::default))
        .contender(
            PHASE_FAIR,
            Role::Ours,
            sections(load, || thr410::RwLock::phase_fair(0)),
        )
        .contender(STD, Role::Peer, sections(load, std::sync::RwLock::default))
        .contender(
            PARKING_LOT_012,
            Role::Peer,
            sections(load, parking_lot_012::RwLock::default),
        )
        .contender(
            PARKING_LOT_FAIR,
            Role::Peer,
            sections(load, FairlyUnlocked::default),
        )
        .target(
            Target::versus(PHASE_FAIR, PARKING_LOT_FAIR)
                .floor(0.8)
                .aim(1.0),
        )
        .max_rounds(3)
}

fn sections<L: Counter>(
    (inside, threads, machine): (Duration, usize, Machine),
    new: fn() -> L,
) -> impl FnMut(&Config) -> Result<Sample> {
    let run = move |config: &Config| {
        let (counter, steps) = (&Isolated(new()).0, steps_in(inside));
        let race = race(threads, config.slice, |_, gun| {
            let mut done = 0;
            gun.repeat(|| {
                done += 1;
                let section = |count| black_box(work(count, steps));
                let digest = match done % WRITE_EVERY {
                    0 => counter.increment(section),
                    _ => counter.read(section),
                };
                black_box(work(digest, 2 * steps));
            })
        });
        let writes: u64 = race.results.iter().map(|done| done / WRITE_EVERY).sum();
        let counted = counter.read(|count| count);
        ensure!(counted == writes, "{writes} writes added up to {counted}");
        Ok(Sample::new(race.rate_of(race.total()) * 1e3).with("fairness", race.fairness()))
    };
    move |config| machine.run(config.cores, || run(config))
}

/// A number behind a reader-writer lock. Each method runs `section` on it, under the lock.
trait Counter: Sync {
    fn read(&self, section: impl FnOnce(u64) -> u64) -> u64;
    fn increment(&self, section: impl FnOnce(u64) -> u64) -> u64;
}

/// `parking_lot`'s lock, handed to the next in its queue at every unlock.
#[derive(Default)]
struct FairlyUnlocked(parking_lot_012::RwLock<u64>);

macro_rules! counter {
    ($type:ty, |$lock:ident| $read:expr, $write:expr, $unlock_read:path, $unlock_write:path) => {
        impl Counter for $type {
            #[inline]
            fn read(&self, section: impl FnOnce(u64) -> u64) -> u64 {
                let $lock = self;
                let count = $read;
                let digest = section(*count);
                $unlock_read(count);
                digest
            }

            #[inline]
            fn increment(&self, section: impl FnOnce(u64) -> u64) -> u64 {
                let $lock = self;
                let mut count = $write;
                *count += 1;
                let digest = section(*count);
                $unlock_write(count);
                digest
            }
        }
    };
}

counter!(thr410::RwLock<u64>, |it| it.read(), it.write(), drop, drop);
counter!(
    std::sync::RwLock<u64>,
    |it| it.read().unwrap(),
    it.write().unwrap(),
    drop,
    drop
);
counter!(
    parking_lot::RwLock<u64>,
    |it| it.read(),
    it.write(),
    drop,
    drop
);
counter!(
    parking_lot_012::RwLock<u64>,
    |it| it.read(),
    it.write(),
    drop,
    drop
);
counter!(
    FairlyUnlocked,
    |it| it.0.read(),
    it.0.write(),
    RwLockReadGuard::unlock_fair,
    RwLockWriteGuard::unlock_fair
);
