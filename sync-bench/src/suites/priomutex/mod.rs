//! `priomutex` beside its peers.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod inheritance;
mod semaphore;

use std::time::Duration;

use anyhow::Result;
use priomutex::{InlineMutex, Policy};

use crate::measure::{Isolated, race, spin_for};
use crate::mutex::{
    self, Entrant, Load, Monitor, Mutex, ParkingLot, ParkingLot012, ParkingLot012Fair, Std,
    ordinary,
};
use crate::{Config, Metric, Role, Sample, Scenario, ScoreTargets, Target};

const HAND_OFF: &str = "priomutex";
const OVERTAKE: &str = "priomutex, Overtake";
const ORIGINAL: &str = "priomutex 0.3.1";
const STD: &str = "std";
const PARKING_LOT: &str = "parking_lot 0.13";
const PARKING_LOT_012: &str = "parking_lot 0.12";

/// The columns of the scenario that shows who gets the lock. The main figure is priority 0's.
const LESSER_SHARES: [&str; 3] = ["% at 1", "% at 2", "% at 3"];
const PRIORITIES: usize = 1 + LESSER_SHARES.len();

pub fn score_targets() -> ScoreTargets {
    ScoreTargets {
        mean: vec![
            Target::absolute(HAND_OFF).floor(0.6).aim(0.85),
            Target::absolute(OVERTAKE).floor(0.9).aim(1.1),
        ],
        worst: vec![
            Target::absolute(HAND_OFF).floor(0.1).aim(0.4),
            Target::absolute(OVERTAKE).floor(0.45).aim(0.8),
        ],
    }
}

pub fn scenarios(config: &Config) -> Result<Vec<Scenario>> {
    let lineup = &[
        Entrant::new::<Ours<false>>(HAND_OFF, Role::Ours),
        Entrant::new::<Ours<true>>(OVERTAKE, Role::Ours),
        Entrant::new::<Std>(STD, Role::Peer),
        Entrant::new::<ParkingLot>(PARKING_LOT, Role::Peer),
        Entrant::new::<ParkingLot012>(PARKING_LOT_012, Role::Peer),
        Entrant::new::<ParkingLot012Fair>("parking_lot 0.12, fair", Role::Peer),
        Entrant::new::<Original>(ORIGINAL, Role::Peer),
    ];
    let mut scenarios = ordinary::cells(&[
        ordinary::Entrant::new::<Ours<false>>(HAND_OFF, Role::Ours),
        ordinary::Entrant::new::<Ours<true>>(OVERTAKE, Role::Ours),
    ]);
    scenarios.extend([1, 2, 4].map(|urgent| urgent_waits(lineup, urgent)));
    scenarios.extend([
        mutex::word_count(lineup, config),
        mutex::sharded_map(lineup, config),
    ]);
    let threads = config.thread_counts().into_iter();
    scenarios.extend(threads.map(|threads| {
        empty_section(lineup, threads).plotted("Throughput, empty section", "threads", threads)
    }));
    let mixed = Load::realistic(config.oversubscribed()).priorities(PRIORITIES);
    scenarios.extend([
        mutex::throughput(lineup, Load::empty(8)).target(Target::versus(OVERTAKE, STD).floor(1.0)),
        mutex::throughput(lineup, mixed).full_only(),
        shares(Duration::ZERO).full_only(),
        shares(Duration::from_micros(20)).full_only(),
        mutex::idle_wait(lineup).full_only(),
        mutex::size(lineup),
    ]);
    scenarios.extend(semaphore::scenarios());
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    scenarios.extend(inheritance::scenarios(config));
    Ok(scenarios)
}

/// The summary compares with the mutexes that a user would otherwise take.
fn urgent_waits(lineup: &[Entrant], urgent: usize) -> Scenario {
    let target = |ours| Target::absolute(ours).floor(2.0 * urgent as f64).aim(1.0);
    mutex::urgent_waits(lineup, urgent, 8)
        .against(&[STD, PARKING_LOT, PARKING_LOT_012])
        .target(target(HAND_OFF))
        .target(target(OVERTAKE))
}

fn empty_section(lineup: &[Entrant], threads: usize) -> Scenario {
    if threads == 1 {
        let target = |ours| Target::versus(ours, STD).floor(0.9).aim(1.0);
        let scenario = mutex::uncontended(lineup);
        return scenario.target(target(HAND_OFF)).target(target(OVERTAKE));
    }
    let load = Load::empty(threads).priorities(threads.min(PRIORITIES));
    let scenario = mutex::throughput(lineup, load);
    match threads {
        2 => scenario.target(Target::versus(HAND_OFF, ORIGINAL).floor(50.0)),
        8 => scenario.target(Target::versus(HAND_OFF, ORIGINAL).floor(8.0)),
        _ => scenario.full_only(),
    }
}

/// Who gets the lock when everybody always wants it. The tables' fairness column cannot tell
/// whether it is the urgent or the others who go short, nor how equals fare against each other.
fn shares(hold: Duration) -> Scenario {
    let section = if hold.is_zero() {
        "empty section".into()
    } else {
        format!("{hold:?} section")
    };
    let method = "Two threads at each priority lock with no pause. Each column is one priority's \
                  share of the sections; \"equals\" is the lesser count of the two at priority 0 \
                  over the greater.";
    Scenario::new(
        format!("Share of each priority, {section}"),
        method,
        Metric::rate("% at 0"),
    )
    .contender(HAND_OFF, Role::Ours, move |config| {
        Ok(share_out::<Ours<false>>(hold, config))
    })
    .contender(OVERTAKE, Role::Ours, move |config| {
        Ok(share_out::<Ours<true>>(hold, config))
    })
    .contender(ORIGINAL, Role::Peer, move |config| {
        Ok(share_out::<Original>(hold, config))
    })
    .contender(STD, Role::Reference, move |config| {
        Ok(share_out::<Std>(hold, config))
    })
}

fn share_out<M: Mutex>(hold: Duration, config: &Config) -> Sample {
    let lock = &Isolated(M::new(())).0;
    let race = race(2 * PRIORITIES, config.slice, |thread, gun| {
        gun.repeat(|| {
            M::with(lock, thread / 2, |()| {
                if !hold.is_zero() {
                    spin_for(hold);
                }
            });
        })
    });
    let pair = |priority: usize| [0, 1].map(|twin| race.results[2 * priority + twin] as f64);
    let share = |priority| 100.0 * pair(priority).iter().sum::<f64>() / race.total() as f64;
    let [first, second] = pair(0);
    LESSER_SHARES
        .into_iter()
        .zip(1..)
        .fold(Sample::new(share(0)), |sample, (column, priority)| {
            sample.with(column, share(priority))
        })
        .with("equals", first.min(second) / first.max(second))
        .with("M/s", race.rate_of(race.total()))
}

/// The lock without its shared handle, since no peer has one.
struct Ours<const OVERTAKE: bool>;

impl<const OVERTAKE: bool> Mutex for Ours<OVERTAKE> {
    type Lock<T: Send> = InlineMutex<T>;

    fn new<T: Send>(value: T) -> Self::Lock<T> {
        InlineMutex::with_policy(
            value,
            if OVERTAKE {
                Policy::Overtake
            } else {
                Policy::HandOff
            },
        )
    }

    #[inline]
    fn with<T: Send, R>(
        lock: &Self::Lock<T>,
        priority: usize,
        section: impl FnOnce(&mut T) -> R,
    ) -> R {
        section(&mut lock.lock(priority))
    }
}

impl<const OVERTAKE: bool> Monitor for Ours<OVERTAKE> {
    mutex::monitor_items! {
        priomutex,
        |lock| lock.lock(0),
        |condvar, guard| condvar.wait(guard),
        notify_one,
        notify_all,
    }
}

struct Original;

impl Mutex for Original {
    type Lock<T: Send> = priomutex_original::Mutex<T>;

    fn new<T: Send>(value: T) -> Self::Lock<T> {
        priomutex_original::Mutex::new(value)
    }

    #[inline]
    fn with<T: Send, R>(
        lock: &Self::Lock<T>,
        priority: usize,
        section: impl FnOnce(&mut T) -> R,
    ) -> R {
        section(&mut lock.lock(priority).unwrap())
    }
}
