//! The mutex.

use super::{OURS, PARKING_LOT, PARKING_LOT_012, STD};
use crate::mutex::{self, Entrant, Load, Monitor, Mutex, ordinary};
use crate::{Config, Role, Scenario, Target};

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
    mutex::monitor_items! {
        thr410,
        |lock| lock.lock(),
        |condvar, guard| condvar.wait(guard),
        signal,
        broadcast,
    }
}

pub fn scenarios(config: &Config) -> Vec<Scenario> {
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
            _ => scenario.full_only(),
        });
    }
    scenarios.extend([
        mutex::sharded_map(lineup, config),
        mutex::urgent_wait(everyone, 3).full_only(),
        mutex::idle_wait(everyone).full_only(),
        mutex::word_count(lineup, config),
        mutex::size(lineup),
    ]);
    scenarios
}
