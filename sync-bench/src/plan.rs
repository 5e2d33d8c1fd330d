//! Chooses the scenarios of a run, and takes the suites through them.

use anyhow::{Context, Result, ensure};

use crate::outcome::Outcome;
use crate::report::SuiteReport;
use crate::{Config, Scenario, Suite, Weight, runner};

/// Which scenarios and contenders the user asked for.
#[derive(Default)]
pub struct Selection {
    /// If not empty, only scenarios whose title contains one of these, in any case.
    pub only: Vec<String>,
    /// No contender whose name contains one of these, in any case.
    pub without: Vec<String>,
    /// The scenarios that the default run leaves out, too.
    pub full: bool,
}

impl Selection {
    fn wants(&self, scenario: &Scenario) -> bool {
        if self.only.is_empty() {
            self.full || !scenario.full_only
        } else {
            contains_any(&scenario.title, &self.only)
        }
    }
}

fn contains_any(name: &str, texts: &[String]) -> bool {
    let name = name.to_lowercase();
    texts.iter().any(|text| name.contains(&text.to_lowercase()))
}

/// What is left to run. It yields each suite's results as they are ready.
pub struct Plan<'a> {
    config: &'a Config,
    parts: Vec<Part<'a>>,
}

struct Part<'a> {
    suite: &'a Suite,
    scenarios: Vec<Scenario>,
    /// The results of scenarios that ran together with an earlier suite's.
    outcomes: Vec<Outcome>,
    /// Whether nothing is missing from the score, so that its targets can be judged.
    has_whole_score: bool,
}

impl<'a> Plan<'a> {
    /// Fails if `selection` leaves nothing to run.
    pub fn new(
        suites: impl IntoIterator<Item = &'a Suite>,
        selection: &Selection,
        config: &'a Config,
    ) -> Result<Self> {
        let mut parts = Vec::new();
        for suite in suites {
            let (mut scenarios, unwanted): (Vec<_>, Vec<_>) = (suite.scenarios)(config)?
                .into_iter()
                .partition(|scenario| selection.wants(scenario));
            for scenario in &mut scenarios {
                scenario.leave_out(|name| contains_any(name, &selection.without));
            }
            if !scenarios.is_empty() {
                parts.push(Part {
                    suite,
                    scenarios,
                    outcomes: Vec::new(),
                    has_whole_score: selection.without.is_empty()
                        && unwanted.iter().all(|it| it.weight() != Weight::Scored),
                });
            }
        }
        let only = &selection.only;
        ensure!(!parts.is_empty(), "no scenario's title contains {only:?}");
        Ok(Self { config, parts })
    }

    fn run(&mut self, mut part: Part) -> Result<SuiteReport> {
        for scenario in part.scenarios {
            let (mut group, mut results) = (Vec::new(), vec![&mut part.outcomes]);
            for later in &mut self.parts {
                let mut scenarios = later.scenarios.iter();
                if let Some(twin) = scenarios.position(|other| other.runs_with(&scenario)) {
                    group.push(later.scenarios.remove(twin));
                    results.push(&mut later.outcomes);
                }
            }
            group.insert(0, scenario);
            let outcomes = runner::run_together(group, self.config)?;
            for (results, outcome) in results.into_iter().zip(outcomes) {
                results.push(outcome);
            }
        }
        let mut report = SuiteReport::new(part.suite, part.outcomes);
        if part.has_whole_score {
            let name = report.name;
            report
                .judge_score(&(part.suite.score_targets)())
                .with_context(|| format!("a target of {name}'s score cannot be judged"))?;
        }
        Ok(report)
    }
}

impl Iterator for Plan<'_> {
    type Item = Result<SuiteReport>;

    fn next(&mut self) -> Option<Self::Item> {
        let part = (!self.parts.is_empty()).then(|| self.parts.remove(0))?;
        Some(self.run(part))
    }
}
