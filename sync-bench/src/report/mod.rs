//! A whole run's results, and the forms that they are written in.

mod grid;
pub mod html;
mod plot;
mod standings;
mod summary;
mod table;
pub mod text;

use std::{env, fs};

use anyhow::Result;
use serde::Serialize;

use crate::outcome::{Outcome, Verdict};
use crate::score::{self, Score};
use crate::{Config, ScoreTargets, Suite};

/// What the columns mean.
const LEGEND: &str = "Ours are marked *, and (references) do a different job and are no peers. \
    Spread is half the range of the turns. Fairness is the slowest thread's share of an even \
    split: near 0, a thread starved.";

/// Everything that a run measured. `results.json` is this, serialised.
#[derive(Debug, Serialize)]
pub struct Report {
    /// The version of the JSON format. Fields may be added without raising it.
    pub version: u32,
    /// The processor, its core count and the operating system.
    pub machine: String,
    /// Turns for each contender.
    pub rounds: usize,
    /// The length of a turn.
    pub slice_ms: u128,
    /// One entry for each crate measured.
    pub suites: Vec<SuiteReport>,
}

/// The results for one crate.
#[derive(Debug, Serialize)]
pub struct SuiteReport {
    /// The crate.
    pub name: &'static str,
    /// What it is for.
    pub purpose: &'static str,
    /// Its scenarios, in the order run.
    pub outcomes: Vec<Outcome>,
    /// Each contender's score on users' work.
    pub scores: Vec<Score>,
    /// One verdict for each target on a score. There are none if part of the score was left out.
    pub score_verdicts: Vec<Verdict>,
    /// The same, for the targets on a worst cell.
    pub worst_cell_verdicts: Vec<Verdict>,
}

impl SuiteReport {
    pub(crate) fn new(suite: &Suite, outcomes: Vec<Outcome>) -> Self {
        Self {
            name: suite.name,
            purpose: suite.purpose,
            scores: score::all(&outcomes),
            outcomes,
            score_verdicts: Vec::new(),
            worst_cell_verdicts: Vec::new(),
        }
    }

    pub(crate) fn judge_score(&mut self, targets: &ScoreTargets) -> Result<()> {
        self.score_verdicts = score::judge(&self.scores, &targets.mean, |it| it.mean)?;
        self.worst_cell_verdicts = score::judge(&self.scores, &targets.worst, |it| it.worst)?;
        Ok(())
    }
}

impl Report {
    /// A report on this machine, with no results yet.
    pub fn new(config: &Config) -> Self {
        let processor = processor_name().unwrap_or_else(|| env::consts::ARCH.into());
        Self {
            version: 1,
            machine: format!("{processor}, {} cores, {}", config.cores, env::consts::OS),
            rounds: config.rounds,
            slice_ms: config.slice.as_millis(),
            suites: Vec::new(),
        }
    }

    fn method(&self) -> String {
        let Self {
            machine,
            rounds,
            slice_ms,
            ..
        } = self;
        format!("{machine}. Medians over alternating turns: {rounds} of {slice_ms} ms each.")
    }
}

fn processor_name() -> Option<String> {
    let info = fs::read_to_string("/proc/cpuinfo").ok()?;
    let line = info.lines().find(|line| line.starts_with("model name"))?;
    Some(line.split_once(':')?.1.trim().into())
}
