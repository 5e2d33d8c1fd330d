//! Results as one page that needs no other file.

use anyhow::Result;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::plot::{self, Plot};
use super::table::{self, Table};
use super::{LEGEND, Report, SuiteReport, summary};

/// The whole page.
pub fn page(report: &Report) -> Result<String> {
    let summaries = summary::all(report);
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
                p { (report.method()) " " (LEGEND) }
                nav {
                    @for suite in &report.suites { a href={ "#" (suite.name) } { (suite.name) } }
                    @for (title, _) in &summaries { a href={ "#" (title) } { (title) } }
                }
                @for suite in &report.suites { (section(suite)?) }
                @for (title, table) in &summaries {
                    h2 id=(title) { (title) }
                    (grid(table))
                }
            }
        }
    };
    Ok(page.into_string())
}

fn section(suite: &SuiteReport) -> Result<Markup> {
    Ok(html! {
        h2 id=(suite.name) { (suite.name) }
        @for plot in plot::all(&suite.outcomes) { (figure(&plot)?) }
        @for outcome in &suite.outcomes {
            h3 { (outcome.title) " " small { (table::direction(outcome)) } }
            p { (outcome.method) }
            (grid(&table::contenders(outcome)))
            @for skipped in &outcome.skipped { p { "Skipped " (skipped) } }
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

fn grid(table: &Table) -> Markup {
    let is_figure = |column: usize| column >= table.labels;
    let is_loss = |cell: &str| cell.ends_with("MISSED") || cell == "behind";
    html! {
        .scrolls {
            table {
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
            }
        }
    }
}
