//! `thr410` beside `std`, `parking_lot` and the C library.

mod mutex;
mod rwlock;
mod signals;
mod threads;

use crate::{Config, Scenario, Target};

const OURS: &str = "thr410";
const STD: &str = "std";
const PARKING_LOT: &str = "parking_lot 0.13";
const PARKING_LOT_012: &str = "parking_lot 0.12";

pub fn scenarios(config: &Config) -> anyhow::Result<Vec<Scenario>> {
    let mut scenarios = threads::scenarios();
    scenarios.extend(mutex::scenarios(config));
    scenarios.extend(signals::scenarios(config));
    scenarios.extend(rwlock::scenarios(config));
    Ok(scenarios)
}

/// The target of every scenario in which ours should lead, and must stay close.
fn near_the_best() -> Target {
    Target::versus_best(OURS).floor(0.8).aim(1.0)
}

/// What the score on ordinary work must reach.
pub fn score_targets() -> crate::ScoreTargets {
    let fair = Target::versus("thr410, fair", "parking_lot 0.12, fair");
    crate::ScoreTargets {
        mean: vec![
            Target::absolute(OURS).floor(1.0).aim(1.2),
            fair.floor(0.8).aim(1.0),
        ],
        worst: vec![Target::absolute(OURS).floor(0.5).aim(0.8)],
    }
}
