//! The mutex and the reader-writer lock.

use std::hint::black_box;

use anyhow::{Result, ensure};

use super::{OURS, PARKING_LOT, PARKING_LOT_012, STD, near_the_best};
use crate::measure::{Isolated, race};
use crate::mutex::{self, Entrant, Load, Monitor, Mutex, ordinary};
use crate::{Config, Metric, Role, Sample, Scenario, Target};

struct Ours<const FAIR: bool>;

impl<const FAIR: bool> Mutex for Ours<FAIR> {
    type Lock<T: Send> = thr410::Mutex<T>;

    fn new<T: Send>(value: T) -> Self::Lock<T> {
        if FAIR {
            thr410::Mutex::fair(value)
        } else {
            thr410::Mutex::new(value)
        }
    }

    #[inline]
    fn with<T: Send, R>(lock: &Self::Lock<T>, _: usize, section: impl FnOnce(&mut T) -> R) -> R {
        section(&mut lock.lock())
    }
}

impl<const FAIR: bool> Monitor for Ours<FAIR> {
    type Guard<'a, T: Send + 'a> = thr410::MutexGuard<'a, T>;
    type Condvar = thr410::Condvar;

    #[inline]
    fn lock<T: Send>(lock: &Self::Lock<T>) -> Self::Guard<'_, T> {
        lock.lock()
    }

    fn wait<'a, T: Send + 'a>(
        condvar: &Self::Condvar,
        guard: Self::Guard<'a, T>,
    ) -> Self::Guard<'a, T> {
        condvar.wait(guard)
    }

    fn notify_one(condvar: &Self::Condvar) {
        condvar.signal();
    }

    fn notify_all(condvar: &Self::Condvar) {
        condvar.broadcast();
    }
}

pub fn mutex_scenarios(config: &Config) -> Vec<Scenario> {
    let lineup = &[
        Entrant::new::<Ours<false>>(OURS, Role::Ours),
        Entrant::new::<mutex::Std>(STD, Role::Peer),
        Entrant::new::<mutex::ParkingLot>(PARKING_LOT, Role::Peer),
        Entrant::new::<mutex::ParkingLot012>(PARKING_LOT_012, Role::Peer),
    ];
    let fair_lineup = &[
        Entrant::new::<Ours<true>>("thr410, fair", Role::Ours),
        Entrant::new::<mutex::ParkingLotFair>("parking_lot 0.13, fair", Role::Reference),
    ];
    let everyone = &[&lineup[..], fair_lineup].concat();

    let mut scenarios = ordinary::cells(&[
        ordinary::Entrant::new::<Ours<false>>(OURS, Role::Ours),
        ordinary::Entrant::new::<Ours<true>>("thr410, fair", Role::Ours),
    ]);
    scenarios
        .push(mutex::uncontended(lineup).target(Target::versus(OURS, STD).floor(0.9).aim(1.0)));
    for threads in config
        .thread_counts()
        .into_iter()
        .filter(|&threads| threads > 1)
    {
        let scenario = mutex::throughput(everyone, Load::empty(threads)).plotted(
            "Mutex throughput",
            "threads",
            threads,
        );
        scenarios.push(match threads {
            2 | 8 => scenario
                .target(Target::versus(OURS, STD).floor(1.0))
                .target(Target::versus(OURS, PARKING_LOT).aim(1.0))
                .target(Target::versus(OURS, PARKING_LOT_012).aim(1.0)),
            _ => scenario,
        });
    }
    scenarios.extend([
        mutex::throughput(lineup, Load::realistic(config.cores.max(2))),
        mutex::throughput(lineup, Load::realistic(config.oversubscribed())),
        mutex::urgent_wait(everyone, 3),
        mutex::idle_wait(everyone),
        mutex::word_count(lineup, config),
        mutex::size(lineup),
    ]);
    scenarios
}

pub fn rwlock_scenarios(config: &Config) -> Vec<Scenario> {
    let reads = [1, config.cores.max(2)].map(|threads| {
        let title = format!("Read lock, {threads} reading");
        let method = "Each thread takes a read lock, reads a counter and unlocks.";
        rwlock_scenario(&title, method, threads, None).target(near_the_best())
    });
    let mixes = [config.cores.max(2), config.oversubscribed()].map(|threads| {
        let title = format!("Read lock with writes, {threads} threads");
        let method = "Each thread reads a counter 99 times for each time that it adds to it.";
        let period = Some(100);
        let name = "thr410, phase-fair";
        rwlock_scenario(&title, method, threads, period).contender(
            name,
            Role::Ours,
            move |config| read_and_write(thr410::RwLock::phase_fair(0), threads, period, config),
        )
    });
    reads.into_iter().chain(mixes).collect()
}

fn rwlock_scenario(title: &str, method: &str, threads: usize, period: Option<u64>) -> Scenario {
    fn turn<L: Counter + Default>(
        threads: usize,
        period: Option<u64>,
    ) -> impl FnMut(&Config) -> Result<Sample> {
        move |config| read_and_write(L::default(), threads, period, config)
    }
    Scenario::new(title, method, Metric::MILLIONS_A_SECOND)
        .contender(
            OURS,
            Role::Ours,
            turn::<thr410::RwLock<u64>>(threads, period),
        )
        .contender(
            STD,
            Role::Peer,
            turn::<std::sync::RwLock<u64>>(threads, period),
        )
        .contender(
            PARKING_LOT,
            Role::Peer,
            turn::<parking_lot::RwLock<u64>>(threads, period),
        )
}

/// Every `period`th operation of each thread is a write.
fn read_and_write(
    counter: impl Counter,
    threads: usize,
    period: Option<u64>,
    config: &Config,
) -> Result<Sample> {
    let counter = &Isolated(counter).0;
    let race = race(threads, config.slice, |_, gun| {
        let Some(period) = period else {
            return gun.repeat(|| _ = black_box(counter.get()));
        };
        let mut left = period;
        gun.repeat(|| {
            left -= 1;
            if left == 0 {
                left = period;
                counter.increment();
            } else {
                black_box(counter.get());
            }
        })
    });
    let writes = period.map_or(0, |period| {
        race.results.iter().map(|count| count / period).sum()
    });
    ensure!(
        counter.get() == writes,
        "{writes} writes added up to {}",
        counter.get()
    );
    Ok(race.sample())
}

/// A number behind a reader-writer lock.
trait Counter: Sync {
    fn get(&self) -> u64;
    fn increment(&self);
}

macro_rules! counter {
    ($lock:ty $(, $unpoison:ident)?) => {
        impl Counter for $lock {
            #[inline]
            fn get(&self) -> u64 {
                *self.read()$(.$unpoison())?
            }

            #[inline]
            fn increment(&self) {
                *self.write()$(.$unpoison())? += 1;
            }
        }
    };
}

counter!(thr410::RwLock<u64>);
counter!(std::sync::RwLock<u64>, unwrap);
counter!(parking_lot::RwLock<u64>);
