//! The answer: for each crate, its score, its best win and its worst loss.

use super::table::{self, Table, figure};
use super::{Report, SuiteReport, standings};
use crate::outcome::{Outcome, Row};
use crate::score::Score;
use crate::{Role, Weight};

/// What a score is.
pub const LEGEND: &str = "A score is how many times better than its rival a crate does on users' \
    work: above 1 it is ahead. It is a geometric mean, with the worst case in brackets.";

/// One crate's part of the summary, in words.
pub struct Entry<'a> {
    pub suite: &'a SuiteReport,
    /// One line for each kind of rival.
    pub scores: Vec<String>,
    pub win: String,
    pub loss: String,
}

impl<'a> Entry<'a> {
    pub fn new(suite: &'a SuiteReport) -> Self {
        let matches = || suite.outcomes.iter().filter_map(Match::new);
        let by_lead = |a: &Match, b: &Match| a.lead.total_cmp(&b.lead);
        let win = matches().max_by(by_lead);
        let loss = matches().min_by(by_lead);
        let words = |found: Option<Match>| found.map_or("none".into(), |found| found.words());
        Self {
            suite,
            scores: scores(suite),
            win: words(win.filter(|win| win.lead > standings::LEVEL)),
            loss: words(loss.filter(|loss| loss.lead < 1.0 / standings::LEVEL)),
        }
    }
}

/// The summary with a row for each crate.
pub fn table(report: &Report) -> Table {
    let row = |entry: Entry| {
        let (name, purpose) = (entry.suite.name.into(), entry.suite.purpose.into());
        let scores = entry.scores.join("; ");
        vec![name, purpose, scores, entry.win, entry.loss]
    };
    let headings = ["Crate", "What it is", "Score", "Best win", "Worst loss"];
    Table {
        headings: headings.map(String::from).into(),
        rows: report.suites.iter().map(Entry::new).map(row).collect(),
        labels: headings.len(),
    }
}

/// How many floors and aims were reached, and then a line for each floor that was missed.
pub fn targets(report: &Report) -> Vec<String> {
    let all: Vec<_> = report.suites.iter().flat_map(standings::judged).collect();
    if all.is_empty() {
        return Vec::new();
    }
    let tally = |met: Vec<bool>| {
        let count = met.iter().filter(|&&met| met).count();
        format!("{count} of {}", met.len())
    };
    let verdicts = || all.iter().map(|judged| judged.verdict);
    let floors = tally(verdicts().filter_map(|it| Some(it.floor?.met)).collect());
    let aims = tally(verdicts().filter_map(|it| Some(it.aim?.met)).collect());
    let misses = all.iter().filter_map(|judged| {
        let floor = judged.verdict.floor.filter(|floor| !floor.met)?.value;
        let (who, title, measured) = (&judged.verdict.contender, judged.title, judged.measured());
        let title = title.strip_prefix(&format!("{who}: ")).unwrap_or(title);
        Some(format!("MISSED {who}: {title}: {measured}, floor {floor}"))
    });
    let counts = format!("Floors held: {floors}. Aims met: {aims}.");
    [counts].into_iter().chain(misses).collect()
}

fn scores(suite: &SuiteReport) -> Vec<String> {
    let ours = || suite.scores.iter().filter(|it| it.role == Role::Ours);
    let words = |score: &Score| {
        let variant = score.name.strip_prefix(suite.name).unwrap_or(&score.name);
        let words = format!("{variant} {:.2} ({:.2})", score.mean, score.worst);
        words.trim_start_matches([',', ' ']).to_string()
    };
    let line = |rival: &str| {
        let scores = ours().filter(|score| score.against == rival).map(words);
        format!("{} against {rival}", scores.collect::<Vec<_>>().join(", "))
    };
    let rivals = table::distinct(ours().map(|score| score.against.as_str()));
    rivals.into_iter().map(line).collect()
}

/// Our default set-up against its rival, in a scenario that counts.
struct Match<'a> {
    outcome: &'a Outcome,
    ours: &'a Row,
    rival: &'a Row,
    /// Infinite if our cost is nothing.
    lead: f64,
}

impl<'a> Match<'a> {
    fn new(outcome: &'a Outcome) -> Option<Self> {
        let ours = outcome.ours()?;
        let rival = outcome.row(outcome.rival.as_ref()?)?;
        let lead = outcome.metric.lead(ours.median, rival.median);
        (outcome.weight != Weight::Micro && !lead.is_nan()).then_some(Self {
            outcome,
            ours,
            rival,
            lead,
        })
    }

    fn words(&self) -> String {
        let (Outcome { title, metric, .. }, rival) = (self.outcome, &self.rival.name);
        if metric.higher_is_better {
            return format!("{title}: {}× the rate of {rival}", figure(self.lead));
        }
        let (ours, theirs) = (figure(self.ours.median), figure(self.rival.median));
        format!(
            "{title}: {ours} against {theirs} {} for {rival}",
            metric.unit
        )
    }
}
