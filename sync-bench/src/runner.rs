//! Gives a scenario's contenders their turns.

use std::collections::{HashMap, HashSet};

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};

use crate::outcome::Outcome;
use crate::{Config, Sample, Scenario};

/// Runs `scenario`, showing progress if standard error is a terminal.
///
/// Contenders alternate, and each round starts with a different one, so that a slow spell of the
/// machine does not fall on one of them alone.
pub fn run(scenario: Scenario, config: &Config) -> Result<Outcome> {
    Ok(run_together(vec![scenario], config)?.remove(0))
}

/// Runs several suites' copies of one scenario as one. A contender that they share runs once.
pub(crate) fn run_together(mut group: Vec<Scenario>, config: &Config) -> Result<Vec<Outcome>> {
    let (title, rounds) = (group[0].title.clone(), group[0].max_rounds);
    let rounds = rounds.min(config.rounds);
    let mut names = HashSet::new();
    let mut contenders: Vec<_> = group
        .iter_mut()
        .flat_map(|scenario| &mut scenario.contenders)
        .filter(|contender| names.insert(contender.name.clone()))
        .collect();
    let count = contenders.len();
    let progress = ProgressBar::new((rounds * count) as u64)
        .with_style(ProgressStyle::with_template("{prefix} [{bar:24}] {msg}")?)
        .with_prefix(title.clone());

    let mut samples: HashMap<String, Vec<Sample>> = HashMap::new();
    for round in 0..rounds {
        for index in (0..count).map(|turn| (round + turn) % count) {
            let name = contenders[index].name.clone();
            progress.set_message(name.clone());
            let sample = (contenders[index].run)(config)
                .with_context(|| format!("{name} failed in \"{title}\""))?;
            samples.entry(name).or_default().push(sample);
            progress.inc(1);
        }
    }
    progress.finish_and_clear();
    let outcome = |scenario| Outcome::new(scenario, &samples);
    group.into_iter().map(outcome).collect()
}
