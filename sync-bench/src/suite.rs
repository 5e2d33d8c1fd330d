//! What the benchmark knows of a crate.

use anyhow::Result;

use crate::{Config, Scenario, Target};

/// The benchmarks of one crate.
pub struct Suite {
    /// The crate.
    pub name: &'static str,
    /// What it is for, in a few words.
    pub purpose: &'static str,
    /// Lists its scenarios.
    pub scenarios: fn(&Config) -> Result<Vec<Scenario>>,
    /// Lists the bounds on its score.
    pub score_targets: fn() -> ScoreTargets,
}

/// The bounds on a crate's score.
#[derive(Default)]
pub struct ScoreTargets {
    /// Those on the mean of the cells.
    pub mean: Vec<Target>,
    /// Those on the worst cell.
    pub worst: Vec<Target>,
}
