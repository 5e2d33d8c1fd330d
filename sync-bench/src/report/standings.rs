//! The tables that list every scenario against its best peer, and every speed target.

use super::SuiteReport;
use super::table::{Table, figure, ratio};
use crate::Metric;
use crate::outcome::{Bound, Outcome, Verdict};
use crate::score;

/// Figures within this factor of each other count as level.
pub const LEVEL: f64 = 1.05;

/// One row for each scenario that has a peer and is not in the grid, so that no loss is left out.
pub fn scenarios(suite: &SuiteReport) -> Table {
    let headings = [
        "Scenario",
        "Best peer",
        "Result",
        "Unit",
        "Ours",
        "Theirs",
        "Ratio",
    ];
    let outcomes = suite.outcomes.iter().filter(|it| !it.is_one_of_many());
    Table {
        headings: headings.map(String::from).into(),
        rows: outcomes.filter_map(standing).collect(),
        labels: 4,
    }
}

fn standing(outcome: &Outcome) -> Option<Vec<String>> {
    let (ours, peer) = (outcome.ours()?, outcome.best_peer()?);
    let (least, most) = (ours.median.min(peer.median), ours.median.max(peer.median));
    let result = if most <= least * LEVEL {
        "level"
    } else if outcome.metric.reaches(ours.median, peer.median) {
        "ahead"
    } else {
        "behind"
    };
    Some(vec![
        outcome.title.clone(),
        peer.name.clone(),
        result.into(),
        outcome.metric.unit.into(),
        figure(ours.median),
        figure(peer.median),
        ratio(ours),
    ])
}

/// One row for each speed target.
pub fn targets(suite: &SuiteReport) -> Table {
    let row = |judged: Judged| {
        vec![
            judged.verdict.contender.clone(),
            judged.title.into(),
            judged.measured(),
            judged.bound(judged.verdict.floor, "MISSED"),
            judged.bound(judged.verdict.aim, "not met"),
        ]
    };
    let headings = ["Ours", "Scenario", "Measured", "Floor", "Aim"];
    Table {
        headings: headings.map(String::from).into(),
        rows: judged(suite).map(row).collect(),
        labels: headings.len(),
    }
}

/// A verdict, with what it is about.
pub struct Judged<'a> {
    pub title: &'a str,
    metric: Metric,
    pub verdict: &'a Verdict,
}

/// The verdicts on a suite's score, and then those on its scenarios.
pub fn judged(suite: &SuiteReport) -> impl Iterator<Item = Judged<'_>> {
    let on_score = [
        ("Score", score::METRIC, &suite.score_verdicts),
        ("Worst cell", score::METRIC, &suite.worst_cell_verdicts),
    ];
    let outcomes = suite.outcomes.iter();
    let on_scenarios = outcomes.map(|it| (it.title.as_str(), it.metric, &it.verdicts));
    let lists = on_score.into_iter().chain(on_scenarios);
    lists.flat_map(|(title, metric, verdicts)| {
        verdicts.iter().map(move |verdict| Judged {
            title,
            metric,
            verdict,
        })
    })
}

impl Judged<'_> {
    pub fn measured(&self) -> String {
        let figure = figure(self.verdict.measured);
        match &self.verdict.rival {
            Some(rival) => format!("{figure}× {rival}"),
            None => format!("{figure} {}", self.metric.unit).trim_end().into(),
        }
    }

    fn bound(&self, bound: Option<Bound>, miss: &str) -> String {
        let sign = if self.metric.higher_is_better {
            '≥'
        } else {
            '≤'
        };
        bound.map_or_else(String::new, |Bound { value, met }| {
            format!("{sign} {value} {}", if met { "met" } else { miss })
        })
    }
}
