//! Results as text. The tables are Markdown, so they can be pasted into a README.

use textwrap::Options;

use super::summary::{self, Entry};
use super::table::{self, Table};
use super::{LEGEND, Report, SuiteReport, grid, standings};
use crate::outcome::Outcome;

const WIDTH: usize = 100;

/// How much to say about a crate. Each level adds to the one before.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Detail {
    /// The grid behind its score, and a line for each other scenario.
    Brief,
    /// Its targets, and the table of each scenario outside the grid.
    Tables,
    /// The table of each cell of the grid.
    Full,
}

/// The machine, the method and the legend.
pub fn preamble(report: &Report) -> String {
    textwrap::fill(&format!("{}\n{LEGEND}", report.method()), WIDTH) + "\n"
}

/// One crate's results.
pub fn suite(suite: &SuiteReport, detail: Detail) -> String {
    let mut parts = vec![format!("# {}\n", suite.name)];
    for outcome in &suite.outcomes {
        if detail == Detail::Full || (detail == Detail::Tables && !outcome.is_one_of_many()) {
            parts.push(scenario(outcome));
        } else {
            parts.extend(skipped(outcome));
        }
    }
    parts.extend(overview(suite, detail >= Detail::Tables));
    parts.join("\n")
}

/// One screen: each crate's score, best win and worst loss, and any floor that was missed.
pub fn summary(report: &Report) -> String {
    let item = |label: &str, words: &str| {
        let label = format!("  {label:<6}");
        let options = Options::new(WIDTH).initial_indent(&label);
        textwrap::fill(words, options.subsequent_indent("        "))
    };
    let mut lines = vec![textwrap::fill(summary::LEGEND, WIDTH), String::new()];
    for entry in report.suites.iter().map(Entry::new) {
        lines.push(format!("{}: {}", entry.suite.name, entry.suite.purpose));
        lines.extend(entry.scores.iter().map(|score| item("Score", score)));
        lines.extend([item("Win", &entry.win), item("Loss", &entry.loss)]);
    }
    lines.push(String::new());
    lines.extend(summary::targets(report));
    format!("# Summary\n{}\n", lines.join("\n").trim_end())
}

/// The summary and each crate's overview, as the READMEs show them.
pub fn figures(report: &Report) -> String {
    let mut parts = vec![
        format!("## Figures\n\n{}\n", report.method()),
        textwrap::fill(summary::LEGEND, WIDTH) + "\n",
        render(&summary::table(report)),
    ];
    parts.extend(summary::targets(report).into_iter().map(|line| line + "\n"));
    for suite in &report.suites {
        parts.push(format!("### {}\n", suite.name));
        parts.extend(overview(suite, true));
    }
    parts.join("\n")
}

fn overview(suite: &SuiteReport, with_targets: bool) -> impl Iterator<Item = String> {
    let mut tables = vec![
        grid::ours(suite),
        grid::scores(suite),
        standings::scenarios(suite),
    ];
    tables.extend(with_targets.then(|| standings::targets(suite)));
    tables.retain(|table| !table.rows.is_empty());
    tables.into_iter().map(|table| render(&table))
}

fn scenario(outcome: &Outcome) -> String {
    let mut text = format!(
        "## {} ({})\n{}\n\n{}",
        outcome.title,
        table::direction(outcome),
        textwrap::fill(&outcome.method, WIDTH),
        render(&table::contenders(outcome)),
    );
    text.extend(skipped(outcome));
    text
}

fn skipped(outcome: &Outcome) -> impl Iterator<Item = String> {
    outcome.skipped.iter().map(|why| format!("Skipped {why}\n"))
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
