//! `xous-sync` beside its peers.

mod latency;
mod messages;
mod turns;

use crate::mutex::{self, Entrant, Load, ParkingLot, ParkingLot012, Std, ordinary};
use crate::{Config, Role, Scenario, Target};

const OURS: &str = "xous-sync";

struct XousSync;

impl mutex::Mutex for XousSync {
    type Lock<T: Send> = xous_sync::Mutex<T>;

    fn new<T: Send>(value: T) -> Self::Lock<T> {
        xous_sync::Mutex::new(value)
    }

    #[inline]
    fn with<T: Send, R>(lock: &Self::Lock<T>, _: usize, section: impl FnOnce(&mut T) -> R) -> R {
        section(&mut lock.lock())
    }
}

impl mutex::Monitor for XousSync {
    mutex::monitor_items! {
        xous_sync,
        |lock| lock.lock(),
        |condvar, guard| condvar.wait(guard),
        notify_one,
        notify_all,
    }
}

pub fn scenarios(config: &Config) -> anyhow::Result<Vec<Scenario>> {
    let lineup = &[
        Entrant::new::<XousSync>(OURS, Role::Ours),
        Entrant::new::<Std>("std", Role::Peer),
        Entrant::new::<ParkingLot>("parking_lot 0.13", Role::Peer),
        Entrant::new::<ParkingLot012>("parking_lot 0.12", Role::Peer),
    ];
    let versus_std = || Target::versus(OURS, "std");
    let contended = || {
        config
            .thread_counts()
            .into_iter()
            .filter(|&threads| threads > 1)
    };

    let mut scenarios = ordinary::cells(&[ordinary::Entrant::new::<XousSync>(OURS, Role::Ours)]);
    scenarios.push(mutex::uncontended(lineup).target(versus_std().floor(0.9).aim(1.0)));
    scenarios.extend(contended().map(|threads| {
        let scenario = mutex::throughput(lineup, Load::empty(threads));
        let scenario = scenario.plotted("Throughput, empty section", "threads", threads);
        match threads {
            2 => scenario
                .target(versus_std().floor(1.0))
                .target(Target::versus(OURS, "parking_lot 0.13").aim(1.0))
                .target(Target::versus(OURS, "parking_lot 0.12").aim(1.0)),
            8 => scenario.target(versus_std().floor(0.25).aim(1.0)),
            _ => scenario.full_only(),
        }
    }));
    scenarios.extend([
        turns::scenario(true)
            .micro()
            .target(versus_std().floor(0.7).aim(2.0)),
        turns::scenario(false).micro().full_only(),
        latency::scenario(2).full_only(),
        latency::scenario(config.oversubscribed()),
        mutex::urgent_wait(lineup, config.oversubscribed() - 1),
        mutex::idle_wait(lineup),
        messages::per_lock(2).full_only(),
        messages::per_lock(config.oversubscribed()).full_only(),
        messages::per_turn().full_only(),
        mutex::sharded_map(lineup, config),
        mutex::word_count(lineup, config),
        mutex::size(lineup),
    ]);
    Ok(scenarios)
}

pub fn score_targets() -> crate::ScoreTargets {
    crate::ScoreTargets {
        mean: vec![Target::absolute(OURS).floor(0.75).aim(0.95)],
        worst: vec![Target::absolute(OURS).floor(0.15).aim(0.5)],
    }
}
