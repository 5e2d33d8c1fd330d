//! The scenarios behind a score, as a grid of leads.

use super::SuiteReport;
use super::table::{self, Table};
use crate::Cell;
use crate::outcome::Outcome;

/// A suite's scored scenarios, with a block of columns for each contender.
pub struct Grid<'a> {
    cells: Vec<(&'a Cell, &'a Outcome)>,
    pub rows: Vec<&'a str>,
    pub columns: Vec<&'a str>,
}

impl<'a> Grid<'a> {
    pub fn new(suite: &'a SuiteReport) -> Self {
        let placed = |outcome: &'a Outcome| Some((outcome.cell.as_ref()?, outcome));
        let cells: Vec<_> = suite.outcomes.iter().filter_map(placed).collect();
        Self {
            rows: table::distinct(cells.iter().map(|(cell, _)| cell.row.as_str())),
            columns: table::distinct(cells.iter().map(|(cell, _)| cell.column.as_str())),
            cells,
        }
    }

    /// How many times better than its rival `contender` did in a cell.
    pub fn lead(&self, contender: &str, row: &str, column: &str) -> Option<f64> {
        let mut cells = self.cells.iter();
        let (_, outcome) = cells.find(|(cell, _)| cell.row == row && cell.column == column)?;
        outcome.row(contender).ok()?.lead
    }
}

/// The grid for a terminal. A contender's figures for one row share a cell of the table.
pub fn table(suite: &SuiteReport) -> Table {
    let grid = Grid::new(suite);
    let line = |label: &str, cell: &dyn Fn(&crate::score::Score) -> String| {
        let cells = suite.scores.iter().map(cell);
        [label.into()].into_iter().chain(cells).collect()
    };
    let leads = |row: &&str| {
        line(row, &|score| {
            let leads = grid.columns.iter().map(|column| {
                let lead = grid.lead(&score.name, row, column);
                lead.map_or("   -".into(), |lead| format!("{lead:4.2}"))
            });
            leads.collect::<Vec<_>>().join("  ")
        })
    };
    let mut rows: Vec<_> = grid.rows.iter().map(leads).collect();
    rows.push(line("Score", &|score| format!("{:.2}", score.mean)));
    rows.push(line("Worst cell", &|score| format!("{:.2}", score.worst)));
    Table {
        headings: line(&grid.columns.join(" / "), &|score| score.name.clone()),
        rows,
        labels: 1,
    }
}
