//! Gives a scenario's contenders their turns.

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};

use crate::outcome::Outcome;
use crate::{Config, Sample, Scenario};

/// Runs `scenario`, showing progress if standard error is a terminal.
///
/// Contenders alternate, and each round starts with a different one, so that a slow spell of the
/// machine does not fall on one of them alone.
pub fn run(mut scenario: Scenario, config: &Config) -> Result<Outcome> {
    let rounds = config.rounds.min(scenario.max_rounds);
    let count = scenario.contenders.len();
    let progress = ProgressBar::new((rounds * count) as u64)
        .with_style(ProgressStyle::with_template("{prefix} [{bar:24}] {msg}")?)
        .with_prefix(scenario.title.clone());

    let mut samples: Vec<Vec<Sample>> = (0..count).map(|_| Vec::new()).collect();
    for round in 0..rounds {
        for index in (0..count).map(|turn| (round + turn) % count) {
            let contender = &mut scenario.contenders[index];
            progress.set_message(contender.name.clone());
            let sample = (contender.run)(config)
                .with_context(|| format!("{} failed in \"{}\"", contender.name, scenario.title))?;
            samples[index].push(sample);
            progress.inc(1);
        }
    }
    progress.finish_and_clear();
    Outcome::new(scenario, &samples)
}
