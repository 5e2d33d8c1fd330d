//! One figure for each contender, from the scenarios that stand for users' work.

use anyhow::Result;
use serde::Serialize;

use crate::outcome::{Outcome, Row, Verdict};
use crate::{Metric, Role, Target, Weight};

/// A score is a ratio, and has no unit.
pub(crate) const METRIC: Metric = Metric::rate("");

/// How one contender did over the scored scenarios in which it ran.
#[derive(Debug, Serialize)]
pub struct Score {
    /// The contender.
    pub name: String,
    /// Why it is in the tables.
    pub role: Role,
    /// Whom it was compared with, in words.
    pub against: String,
    /// How many scenarios the score covers.
    pub cells: usize,
    /// The geometric mean of its leads.
    pub mean: f64,
    /// The least of its leads.
    pub worst: f64,
}

/// Scores every contender, in the order in which they first appear.
pub(crate) fn all(outcomes: &[Outcome]) -> Vec<Score> {
    let scored = || outcomes.iter().filter(|it| it.weight == Weight::Scored);
    let mut scores: Vec<Score> = Vec::new();
    for outcome in scored() {
        for Row { name, role, .. } in outcome.rows.iter().filter(|row| row.lead.is_some()) {
            if scores.iter().any(|score| score.name == *name) {
                continue;
            }
            let leads: Vec<f64> = scored().filter_map(|it| it.row(name)?.lead).collect();
            let logarithms: f64 = leads.iter().map(|lead| lead.ln()).sum();
            let is_alike = |it: &Outcome| it.row(name).is_none() || it.against == outcome.against;
            scores.push(Score {
                name: name.clone(),
                role: *role,
                against: if scored().all(is_alike) {
                    outcome.against.clone()
                } else {
                    "each scenario's rival".into()
                },
                cells: leads.len(),
                mean: (logarithms / leads.len() as f64).exp(),
                worst: leads.into_iter().fold(f64::INFINITY, f64::min),
            });
        }
    }
    scores
}

/// Judges `targets` on one `figure` of the scores.
pub(crate) fn judge(
    scores: &[Score],
    targets: &[Target],
    figure: fn(&Score) -> f64,
) -> Result<Vec<Verdict>> {
    let figure = |name: &str| scores.iter().find(|it| it.name == name).map(figure);
    let verdict = |target| Verdict::new(target, METRIC, None, figure);
    targets.iter().map(verdict).collect()
}
