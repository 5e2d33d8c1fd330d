//! Medians, ratios and verdicts: plain data, computed from samples.

use std::collections::HashMap;

use anyhow::{Context, Result};
use serde::Serialize;

use crate::measure::Distribution;
use crate::target::Rival;
use crate::{Cell, Curve, Metric, Role, Sample, Scenario, Target, Weight};

/// The percentiles at which a latency distribution is kept.
const PERCENTILES: [f64; 9] = [0.0, 25.0, 50.0, 75.0, 90.0, 95.0, 99.0, 99.9, 100.0];

/// The results of one scenario.
#[derive(Debug, Serialize)]
pub struct Outcome {
    /// The scenario's title.
    pub title: String,
    /// What the threads did.
    pub method: String,
    /// What the main figure measures.
    pub metric: Metric,
    /// One row for each contender.
    pub rows: Vec<Row>,
    /// Contenders that could not run, each with its reason.
    pub skipped: Vec<String>,
    /// One verdict for each speed target.
    pub verdicts: Vec<Verdict>,
    /// The scenario's place in a plot.
    pub curve: Option<Curve>,
    /// What it counts for in the summary.
    pub weight: Weight,
    /// Its place in the grid, if it is scored.
    pub cell: Option<Cell>,
    /// Whom the score and the summary compare ours with, in words.
    pub against: String,
    /// The contender that this turned out to be.
    pub rival: Option<String>,
}

/// One contender's figures.
#[derive(Debug, Serialize)]
pub struct Row {
    /// The contender's name.
    pub name: String,
    /// Why it is in the table.
    pub role: Role,
    /// The main figure of each turn, in the order run.
    pub samples: Vec<f64>,
    /// The median of `samples`.
    pub median: f64,
    /// Half the range of `samples`, as a share of the median.
    pub spread: Option<f64>,
    /// The median divided by the best peer's.
    pub ratio: Option<f64>,
    /// How many times better than the scenario's rival it did. Above 1 is a win, for a cost too.
    pub lead: Option<f64>,
    /// Further columns, each a median too.
    pub extras: Vec<(&'static str, f64)>,
    /// Pairs of a percentile and the waiting time there, in microseconds.
    pub latency: Vec<(f64, f64)>,
}

/// How a contender did against a [`Target`].
#[derive(Debug, Serialize)]
pub struct Verdict {
    /// The contender.
    pub contender: String,
    /// The rival, or none if the bounds are on the figure itself.
    pub rival: Option<String>,
    /// The ratio to the rival, or the figure itself.
    pub measured: f64,
    /// The bound that must hold.
    pub floor: Option<Bound>,
    /// The bound to tune toward.
    pub aim: Option<Bound>,
}

/// A floor or an aim.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Bound {
    /// The figure to reach.
    pub value: f64,
    /// Whether it was reached.
    pub met: bool,
}

impl Outcome {
    /// `samples` has a non-empty list under the name of each of the scenario's contenders.
    pub(crate) fn new(scenario: Scenario, samples: &HashMap<String, Vec<Sample>>) -> Result<Self> {
        let (metric, weight, rivals) = (scenario.metric, scenario.weight(), &scenario.rivals);
        let contenders = scenario.contenders.iter();
        let rows = contenders.map(|it| Row::new(it.name.clone(), it.role, &samples[&it.name]));
        let mut outcome = Self {
            title: scenario.title,
            method: scenario.method,
            metric,
            rows: rows.collect(),
            skipped: scenario.skipped,
            verdicts: Vec::new(),
            curve: scenario.curve,
            weight,
            cell: scenario.cell.filter(|_| weight == Weight::Scored),
            against: match &rivals[..] {
                [] => "the best peer".into(),
                [rival] => rival.clone(),
                [first, second] => format!("the better of {first} and {second}"),
                [most @ .., last] => format!("the best of {} and {last}", most.join(", ")),
            },
            rival: None,
        };

        let best = outcome.best_peer().map(|row| row.median);
        let rival = if rivals.is_empty() {
            outcome.best_peer()
        } else {
            outcome.best(|row| rivals.contains(&row.name))
        };
        let (rival, bar) = rival.map(|row| (row.name.clone(), row.median)).unzip();
        outcome.rival = rival;
        for row in &mut outcome.rows {
            row.ratio = best.and_then(|best| quotient(row.median, best));
            let lead = bar.map(|bar| metric.lead(row.median, bar));
            row.lead = lead.filter(|lead| lead.is_finite());
        }

        let best = outcome.best_peer().map(|row| row.name.as_str());
        let figure = |name: &str| Some(outcome.row(name)?.median);
        outcome.verdicts = (scenario.targets.iter())
            .map(|target| Verdict::new(target, metric, best, figure))
            .collect::<Result<_>>()
            .with_context(|| format!("a target of \"{}\" cannot be judged", outcome.title))?;
        Ok(outcome)
    }

    /// Whether it is one cell of a grid with several columns, which reports show only as a whole.
    pub(crate) fn is_one_of_many(&self) -> bool {
        self.cell.as_ref().is_some_and(|it| !it.column.is_empty())
    }

    /// The first of ours, which is the default set-up.
    pub(crate) fn ours(&self) -> Option<&Row> {
        self.rows.iter().find(|row| row.role == Role::Ours)
    }

    pub(crate) fn best_peer(&self) -> Option<&Row> {
        self.best(|row| row.role == Role::Peer)
    }

    fn best(&self, is_candidate: impl Fn(&&Row) -> bool) -> Option<&Row> {
        self.rows.iter().filter(is_candidate).reduce(|a, b| {
            if self.metric.reaches(a.median, b.median) {
                a
            } else {
                b
            }
        })
    }

    pub(crate) fn row(&self, name: &str) -> Option<&Row> {
        self.rows.iter().find(|row| row.name == name)
    }
}

impl Verdict {
    /// Judges `target`, given the name of the best peer and each contender's figure.
    pub(crate) fn new(
        target: &Target,
        metric: Metric,
        best_peer: Option<&str>,
        figure: impl Fn(&str) -> Option<f64>,
    ) -> Result<Self> {
        let figure = |name| figure(name).with_context(|| format!("no contender is named {name}"));
        let rival = match &target.rival {
            Rival::Named(name) => Some(name.as_str()),
            Rival::BestPeer => Some(best_peer.context("no contender is a peer")?),
            Rival::Nobody => None,
        };
        let measured = figure(&target.contender)? / rival.map_or(Ok(1.0), figure)?;
        let bound = |value| Bound {
            value,
            met: metric.reaches(measured, value),
        };
        Ok(Self {
            contender: target.contender.clone(),
            rival: rival.map(String::from),
            measured,
            floor: target.floor.map(bound),
            aim: target.aim.map(bound),
        })
    }
}

impl Row {
    fn new(name: String, role: Role, turns: &[Sample]) -> Self {
        let samples: Vec<f64> = turns.iter().map(|turn| turn.value).collect();
        let least = samples.iter().copied().fold(f64::INFINITY, f64::min);
        let most = samples.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let median = median(samples.clone());
        Self {
            name,
            role,
            median,
            spread: quotient((most - least) / 2.0, median).filter(|_| samples.len() > 1),
            samples,
            ratio: None,
            lead: None,
            extras: median_extras(turns),
            latency: pooled_latency(turns),
        }
    }
}

fn median_extras(turns: &[Sample]) -> Vec<(&'static str, f64)> {
    let column = |heading| {
        let extras = turns.iter().flat_map(|turn| &turn.extras);
        extras
            .filter(|extra| extra.0 == heading)
            .map(|extra| extra.1)
            .collect()
    };
    turns[0]
        .extras
        .iter()
        .map(|&(heading, _)| (heading, median(column(heading))))
        .collect()
}

fn pooled_latency(turns: &[Sample]) -> Vec<(f64, f64)> {
    let mut pool = Distribution::new();
    turns
        .iter()
        .filter_map(|turn| turn.latency.as_ref())
        .for_each(|times| pool.add(times));
    if pool.is_empty() {
        return Vec::new();
    }
    PERCENTILES
        .iter()
        .map(|&at| (at, pool.percentile(at) / 1e3))
        .collect()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

fn quotient(dividend: f64, divisor: f64) -> Option<f64> {
    Some(dividend / divisor).filter(|quotient| quotient.is_finite())
}
