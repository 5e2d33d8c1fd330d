//! Results as one page that needs no other file.

use anyhow::Result;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::grid::{self, Grid};
use super::plot::{self, Plot};
use super::table::{self, Table};
use super::{LEGEND, Report, SuiteReport, standings, summary};

/// The whole page: the summary, the grids behind its scores, and then each crate's details.
pub fn page(report: &Report) -> Result<String> {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "Locks beside their peers" }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                h1 { "Locks beside their peers" }
                p.note { (report.method()) " " (summary::LEGEND) }
                .summary { (plain(&summary::table(report))) }
                @for line in summary::targets(report) {
                    p.missed[line.starts_with("MISSED")] { (line) }
                }
                nav {
                    "Details: "
                    @for suite in &report.suites { a href={ "#" (suite.name) } { (suite.name) } }
                }
                h2 { "Users' work" }
                p.note { "Each cell is how many times better than the rival a contender did. \
                          Blue is ahead, and orange behind." }
                @for suite in report.suites.iter().filter(|suite| !suite.scores.is_empty()) {
                    h3 { (suite.name) }
                    (heat_map(suite))
                }
                @for suite in &report.suites { (section(suite)?) }
            }
        }
    };
    Ok(page.into_string())
}

fn heat_map(suite: &SuiteReport) -> Markup {
    let (grid, scores) = (Grid::new(suite), &suite.scores);
    let span = grid.columns.len();
    let shaded = |lead: Option<f64>, span: usize, is_first: bool| {
        html! { td.first[is_first] colspan=(span) style=[lead.map(shade)] { (grid::lead(lead)) } }
    };
    html! {
        .scrolls { table.heat {
            tr {
                th {}
                @for score in scores { th.first colspan=(span) { (table::label(&score.name, score.role)) } }
            }
            tr.columns {
                th {}
                @for _ in scores { @for (index, column) in grid.columns.iter().enumerate() {
                    th.first[index == 0] { (column) }
                } }
            }
            @for row in &grid.rows {
                tr {
                    th scope="row" { (row) }
                    @for score in scores {
                        @for (index, lead) in grid.leads(&score.name, row).into_iter().enumerate() {
                            (shaded(lead, 1, index == 0))
                        }
                    }
                }
            }
            tr.total {
                th scope="row" { "Score" }
                @for score in scores { (shaded(Some(score.mean), span, true)) }
            }
            tr.total {
                th scope="row" { "Worst cell" }
                @for score in scores { (shaded(Some(score.worst), span, true)) }
            }
        } }
    }
}

/// No colour at 1, and the deepest at four times better or worse.
fn shade(lead: f64) -> String {
    let colour = if lead >= 1.0 { "0 114 178" } else { "213 94 0" };
    let depth = lead.log2().abs().min(2.0) * 0.3;
    format!("background:rgb({colour} / {depth:.2})")
}

fn section(suite: &SuiteReport) -> Result<Markup> {
    Ok(html! {
        h2 id=(suite.name) { (suite.name) }
        (plain(&standings::scenarios(suite)))
        (plain(&standings::targets(suite)))
        @for plot in plot::all(&suite.outcomes) { (figure(&plot)?) }
        p.note { (LEGEND) }
        @for outcome in &suite.outcomes {
            details {
                summary { (outcome.title) " " small { (table::direction(outcome)) } }
                p.note { (outcome.method) }
                (plain(&table::contenders(outcome)))
                @for skipped in &outcome.skipped { p { "Skipped " (skipped) } }
            }
        }
    })
}

fn figure(plot: &Plot) -> Result<Markup> {
    Ok(html! {
        figure {
            figcaption { (plot.title) }
            (PreEscaped(plot.svg()?))
            ul {
                @for (index, line) in plot.lines.iter().enumerate() {
                    li { i style={ "background:" (plot::css_colour(index)) } {} (line.label) }
                }
            }
        }
    })
}

/// Nothing, for a table with no rows.
fn plain(table: &Table) -> Markup {
    let is_figure = |column: usize| column >= table.labels;
    let is_loss = |cell: &str| cell.ends_with("MISSED") || cell == "behind";
    html! {
        @if !table.rows.is_empty() {
            .scrolls { table {
                tr {
                    @for (column, heading) in table.headings.iter().enumerate() {
                        th.figure[is_figure(column)] { (heading) }
                    }
                }
                @for row in &table.rows {
                    tr.ours[row[0].starts_with('*')] {
                        @for (column, cell) in row.iter().enumerate() {
                            td.figure[is_figure(column)].missed[is_loss(cell)] { (cell) }
                        }
                    }
                }
            } }
        }
    }
}
