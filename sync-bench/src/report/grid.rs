//! The scenarios behind a score, as a grid of leads.

use super::SuiteReport;
use super::table::{self, Table};
use crate::outcome::Outcome;
use crate::score::Score;
use crate::{Cell, Role};

/// A suite's scored scenarios, by row and column.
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

    /// How many times better than its rival a contender did, in each column of `row`.
    pub fn leads(&self, contender: &str, row: &str) -> Vec<Option<f64>> {
        let lead = |column: &&str| {
            let mut cells = self.cells.iter();
            let (_, outcome) = cells.find(|(cell, _)| cell.row == row && cell.column == *column)?;
            outcome.row(contender)?.lead
        };
        self.columns.iter().map(lead).collect()
    }
}

/// A lead, a score or a worst cell.
pub fn lead(lead: Option<f64>) -> String {
    lead.map_or("-".into(), |lead| format!("{lead:.2}"))
}

/// Our contenders' leads. A terminal has no room for the peers'.
pub fn ours(suite: &SuiteReport) -> Table {
    let grid = Grid::new(suite);
    let ours = || suite.scores.iter().filter(|it| it.role == Role::Ours);
    let line = |row: &&str| {
        let leads = ours().map(|score| {
            let leads = grid.leads(&score.name, row).into_iter().map(lead);
            leads.collect::<Vec<_>>().join(" / ")
        });
        [row.to_string()].into_iter().chain(leads).collect()
    };
    let corner = format!("Lead {}", grid.columns.join(" / "));
    let names = ours().map(|score| score.name.clone());
    Table {
        headings: [corner.trim_end().into()]
            .into_iter()
            .chain(names)
            .collect(),
        rows: grid.rows.iter().map(line).collect(),
        labels: 1,
    }
}

/// Every contender's score.
pub fn scores(suite: &SuiteReport) -> Table {
    let row = |score: &Score| {
        vec![
            table::label(&score.name, score.role),
            score.against.clone(),
            score.cells.to_string(),
            lead(Some(score.mean)),
            lead(Some(score.worst)),
        ]
    };
    let headings = ["", "Against", "Cells", "Score", "Worst cell"];
    Table {
        headings: headings.map(String::from).into(),
        rows: suite.scores.iter().map(row).collect(),
        labels: 2,
    }
}
