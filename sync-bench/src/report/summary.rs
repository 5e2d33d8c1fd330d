//! The tables that sum up a whole run.

use super::Report;
use super::table::{Table, figure, ratio};
use crate::Role;
use crate::outcome::{Bound, Outcome, Verdict};

/// Figures within this factor of each other count as level.
const LEVEL: f64 = 1.05;

/// The summaries that have a row, each with its title.
pub fn all(report: &Report) -> Vec<(&'static str, Table)> {
    let mut tables = vec![
        ("Standings", standings(report)),
        ("Targets", targets(report)),
    ];
    tables.retain(|(_, table)| !table.rows.is_empty());
    tables
}

/// One row for each scenario that has a peer, so that no loss is left out.
fn standings(report: &Report) -> Table {
    let headings = [
        "Ours",
        "Scenario",
        "Best peer",
        "Result",
        "Unit",
        "Our figure",
        "Theirs",
        "Ratio",
    ];
    Table {
        headings: headings.map(String::from).into(),
        rows: outcomes(report)
            .filter(|outcome| outcome.cell.is_none())
            .filter_map(standing)
            .collect(),
        labels: 5,
    }
}

/// Compares the first of ours, which is the default set-up, with the best peer.
fn standing(outcome: &Outcome) -> Option<Vec<String>> {
    let ours = outcome.rows.iter().find(|row| row.role == Role::Ours)?;
    let peer = outcome.best_peer()?;
    let (least, most) = (ours.median.min(peer.median), ours.median.max(peer.median));
    let result = if most <= least * LEVEL {
        "level"
    } else if outcome.metric.reaches(ours.median, peer.median) {
        "ahead"
    } else {
        "behind"
    };
    Some(vec![
        ours.name.clone(),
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
fn targets(report: &Report) -> Table {
    let rows = outcomes(report).flat_map(|outcome| {
        outcome.verdicts.iter().map(|verdict| {
            vec![
                verdict.contender.clone(),
                outcome.title.clone(),
                measured(outcome, verdict),
                bound(outcome, verdict.floor, "MISSED"),
                bound(outcome, verdict.aim, "not met"),
            ]
        })
    });
    let headings = ["Ours", "Scenario", "Measured", "Floor", "Aim"];
    Table {
        headings: headings.map(String::from).into(),
        rows: rows.collect(),
        labels: headings.len(),
    }
}

fn measured(outcome: &Outcome, verdict: &Verdict) -> String {
    let figure = figure(verdict.measured);
    match &verdict.rival {
        Some(rival) => format!("{figure}× {rival}"),
        None => format!("{figure} {}", outcome.metric.unit),
    }
}

fn bound(outcome: &Outcome, bound: Option<Bound>, miss: &str) -> String {
    let sign = if outcome.metric.higher_is_better {
        '≥'
    } else {
        '≤'
    };
    bound.map_or_else(String::new, |Bound { value, met }| {
        format!("{sign} {value} {}", if met { "met" } else { miss })
    })
}

fn outcomes(report: &Report) -> impl Iterator<Item = &Outcome> {
    report.suites.iter().flat_map(|suite| &suite.outcomes)
}
