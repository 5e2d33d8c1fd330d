//! Results as cells of text, for the terminal and the page alike.

use std::collections::HashSet;

use crate::Role;
use crate::outcome::{Outcome, Row};

/// The percentiles of latency that get a column.
const LATENCY_COLUMNS: [(&str, f64); 3] = [("p50 µs", 50.0), ("p99 µs", 99.0), ("max µs", 100.0)];

pub struct Table {
    pub headings: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// How many columns on the left hold words rather than figures.
    pub labels: usize,
}

/// One row for each contender.
pub fn contenders(outcome: &Outcome) -> Table {
    let columns = outcome.rows.iter().flat_map(further_columns);
    let extras = distinct(columns.map(|column| column.0));
    let cells = |row: &Row| {
        let mut cells = vec![
            label(&row.name, row.role),
            figure(row.median),
            row.spread
                .map_or_else(String::new, |spread| format!("±{:.0}%", spread * 100.0)),
            ratio(row),
        ];
        cells.extend(extras.iter().map(|&heading| {
            let column = further_columns(row).find(|column| column.0 == heading);
            column.map_or_else(String::new, |column| figure(column.1))
        }));
        cells
    };
    let fixed = ["", outcome.metric.unit, "spread", "vs best peer"];
    Table {
        headings: fixed
            .iter()
            .chain(&extras)
            .map(ToString::to_string)
            .collect(),
        rows: outcome.rows.iter().map(cells).collect(),
        labels: 1,
    }
}

/// Each of `names` once, in the order in which they first appear.
pub fn distinct<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = HashSet::new();
    names.filter(|&name| seen.insert(name)).collect()
}

/// Which way the main figure points, in words.
pub fn direction(outcome: &Outcome) -> &'static str {
    if outcome.metric.higher_is_better {
        "higher is better"
    } else {
        "lower is better"
    }
}

pub fn label(name: &str, role: Role) -> String {
    match role {
        Role::Ours => format!("* {name}"),
        Role::Peer => name.into(),
        Role::Reference => format!("({name})"),
    }
}

/// The row's figure as a multiple of the best peer's.
pub fn ratio(row: &Row) -> String {
    row.ratio
        .map_or_else(String::new, |ratio| format!("{}×", figure(ratio)))
}

/// Three significant digits, or all of a whole number's.
pub fn figure(value: f64) -> String {
    if value.fract() == 0.0 || !value.is_finite() {
        return format!("{value:.0}");
    }
    let decimals = (2.0 - value.abs().log10().floor()).clamp(0.0, 4.0) as usize;
    format!("{value:.decimals$}")
}

fn further_columns(row: &Row) -> impl Iterator<Item = (&'static str, f64)> {
    let latency = LATENCY_COLUMNS
        .into_iter()
        .filter_map(|(heading, percentile)| {
            Some((
                heading,
                row.latency.iter().find(|point| point.0 == percentile)?.1,
            ))
        });
    row.extras.iter().copied().chain(latency)
}
