//! Results for the terminal. The tables are Markdown, so they can be pasted into a README.

use super::table::{self, Table};
use super::{LEGEND, Report, SuiteReport, grid, summary};
use crate::outcome::Outcome;

const WIDTH: usize = 100;

/// The machine, the method and the legend.
pub fn preamble(report: &Report) -> String {
    textwrap::fill(&format!("{}\n{LEGEND}", report.method()), WIDTH)
}

/// One scenario's table.
pub fn outcome(outcome: &Outcome) -> String {
    let mut text = format!(
        "## {} ({})\n{}\n\n{}",
        outcome.title,
        table::direction(outcome),
        textwrap::fill(&outcome.method, WIDTH),
        render(&table::contenders(outcome)),
    );
    text.extend(
        outcome
            .skipped
            .iter()
            .map(|skipped| format!("Skipped {skipped}\n")),
    );
    text
}

/// The scenarios behind a crate's score.
pub fn grid(suite: &SuiteReport) -> String {
    render(&grid::table(suite))
}

/// Every scenario's standing, and every speed target with its verdict.
pub fn summary(report: &Report) -> String {
    let sections = summary::all(report)
        .into_iter()
        .map(|(title, table)| format!("# {title}\n\n{}", render(&table)));
    sections.collect::<Vec<_>>().join("\n")
}

fn render(table: &Table) -> String {
    let widths: Vec<usize> = (0..table.headings.len())
        .map(|column| {
            let cells = table
                .rows
                .iter()
                .chain([&table.headings])
                .map(|row| &row[column]);
            cells.map(|cell| cell.chars().count()).fold(3, usize::max)
        })
        .collect();
    let line = |cells: &Vec<String>| {
        let padded = cells
            .iter()
            .zip(&widths)
            .enumerate()
            .map(|(column, (cell, &width))| {
                if column < table.labels {
                    format!("{cell:<width$}")
                } else {
                    format!("{cell:>width$}")
                }
            });
        format!("| {} |\n", padded.collect::<Vec<_>>().join(" | "))
    };
    let rule = widths.iter().enumerate().map(|(column, width)| {
        "-".repeat(width - 1) + if column < table.labels { "-" } else { ":" }
    });
    [&table.headings, &rule.collect()]
        .into_iter()
        .chain(&table.rows)
        .map(line)
        .collect()
}
