//! One figure for each contender, from the scenarios that stand for users' work.

use serde::Serialize;

use crate::outcome::Outcome;
use crate::{Role, Weight};

/// How one contender did over the scored scenarios in which it ran.
#[derive(Debug, Serialize)]
pub struct Score {
    /// The contender.
    pub name: String,
    /// Why it is in the tables.
    pub role: Role,
    /// How many scenarios the score covers.
    pub cells: usize,
    /// The geometric mean of its leads.
    pub mean: f64,
    /// The least of its leads.
    pub worst: f64,
}

/// Scores every contender, in the order in which they first appear.
pub fn all(outcomes: &[Outcome]) -> Vec<Score> {
    let scored = outcomes.iter().filter(|it| it.weight == Weight::Scored);
    let rows: Vec<_> = scored.flat_map(|outcome| &outcome.rows).collect();
    let mut scores: Vec<Score> = Vec::new();
    for row in &rows {
        let own = rows.iter().filter(|other| other.name == row.name);
        let leads: Vec<f64> = own.filter_map(|row| row.lead).collect();
        if leads.is_empty() || scores.iter().any(|score| score.name == row.name) {
            continue;
        }
        let logarithms: f64 = leads.iter().map(|lead| lead.ln()).sum();
        scores.push(Score {
            name: row.name.clone(),
            role: row.role,
            cells: leads.len(),
            mean: (logarithms / leads.len() as f64).exp(),
            worst: leads.into_iter().fold(f64::INFINITY, f64::min),
        });
    }
    scores
}
