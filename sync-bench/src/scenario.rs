//! One question put to several contenders.

use anyhow::Result;
use serde::Serialize;

use crate::measure::Distribution;
use crate::target::Rival;
use crate::{Config, Target};

/// A workload, the contenders that run it, and the speeds that ours should reach.
pub struct Scenario {
    pub(crate) title: String,
    pub(crate) method: String,
    pub(crate) metric: Metric,
    pub(crate) contenders: Vec<Contender>,
    pub(crate) skipped: Vec<String>,
    pub(crate) targets: Vec<Target>,
    pub(crate) curve: Option<Curve>,
    pub(crate) max_rounds: usize,
    weight: Weight,
    pub(crate) cell: Option<Cell>,
    pub(crate) rivals: Vec<String>,
    pub(crate) full_only: bool,
    is_shared: bool,
}

pub(crate) struct Contender {
    pub name: String,
    pub role: Role,
    pub run: Box<Turn>,
}

type Turn = dyn FnMut(&Config) -> Result<Sample>;

impl Scenario {
    /// A scenario with no contenders yet. `method` says in a sentence what the threads do.
    pub fn new(title: impl Into<String>, method: impl Into<String>, metric: Metric) -> Self {
        Self {
            title: title.into(),
            method: method.into(),
            metric,
            contenders: Vec::new(),
            skipped: Vec::new(),
            targets: Vec::new(),
            curve: None,
            max_rounds: usize::MAX,
            weight: Weight::Notable,
            cell: None,
            rivals: Vec::new(),
            full_only: false,
            is_shared: false,
        }
    }

    /// Starts the title with the type that is measured, for a crate that has several.
    pub fn about(mut self, subject: &str) -> Self {
        self.title = format!("{subject}: {}", self.title);
        self
    }

    /// Adds a contender. `run` takes one turn, of about [`Config::slice`], and fails if the lock
    /// gave a wrong result.
    pub fn contender(
        mut self,
        name: impl Into<String>,
        role: Role,
        run: impl FnMut(&Config) -> Result<Sample> + 'static,
    ) -> Self {
        self.contenders.push(Contender {
            name: name.into(),
            role,
            run: Box::new(run),
        });
        self
    }

    /// Records that a contender cannot run on this machine.
    pub fn skip(mut self, name: &str, reason: &str) -> Self {
        self.skipped.push(format!("{name}: {reason}"));
        self
    }

    /// Adds a speed target.
    pub fn target(mut self, target: Target) -> Self {
        self.targets.push(target);
        self
    }

    /// Makes this scenario one point of a plot. Scenarios that share a `title` share the plot, and
    /// their points are spaced evenly in the order in which they run.
    pub fn plotted(mut self, title: &str, axis: &str, point: impl ToString) -> Self {
        self.curve = Some(Curve {
            title: title.into(),
            axis: axis.into(),
            point: point.to_string(),
        });
        self
    }

    /// Limits the turns, for a scenario whose turns are long or always give the same figure.
    pub fn max_rounds(mut self, rounds: usize) -> Self {
        self.max_rounds = rounds;
        self
    }

    /// Names the contenders that the score and the summary compare ours with. The best of them is
    /// the rival. Otherwise the best peer is.
    pub fn against(mut self, rivals: &[&str]) -> Self {
        self.rivals = rivals.iter().map(ToString::to_string).collect();
        self
    }

    /// Counts this scenario toward its crate's score, as work that users really run.
    pub fn scored(self) -> Self {
        let row = self.title.clone();
        self.scored_in_grid(&row, "")
    }

    /// Like [`scored`](Self::scored), for scenarios that vary in two ways.
    pub fn scored_in_grid(mut self, row: &str, column: &str) -> Self {
        self.weight = Weight::Scored;
        self.cell = Some(Cell {
            row: row.into(),
            column: column.into(),
        });
        self
    }

    /// Marks a corner that no program spends its time in. See [`Weight::Micro`].
    pub fn micro(mut self) -> Self {
        self.weight = Weight::Micro;
        self
    }

    /// Leaves this scenario out of the default run. It is then never in the summary either.
    pub fn full_only(mut self) -> Self {
        self.full_only = true;
        self
    }

    /// Declares that other suites list this very scenario, with their own locks and the same peers.
    /// They then all run together, and the peers are measured once.
    pub fn shared(mut self) -> Self {
        self.is_shared = true;
        self
    }

    pub(crate) fn runs_with(&self, other: &Self) -> bool {
        self.is_shared && other.is_shared && self.title == other.title
    }

    /// The summary is made of the same scenarios with `--full` as without.
    pub(crate) fn weight(&self) -> Weight {
        if self.full_only {
            Weight::Micro
        } else {
            self.weight
        }
    }

    /// Drops the contenders that `is_unwanted` picks, and the targets that name them.
    pub(crate) fn leave_out(&mut self, is_unwanted: impl Fn(&str) -> bool) {
        self.contenders.retain(|it| !is_unwanted(&it.name));
        // Once the named rivals are all gone, the best peer that is left takes their place.
        self.rivals.retain(|name| !is_unwanted(name));
        let has_peer = self.contenders.iter().any(|it| it.role == Role::Peer);
        self.targets.retain(|target| {
            let has_rival = match &target.rival {
                Rival::Named(name) => !is_unwanted(name),
                Rival::BestPeer => has_peer,
                Rival::Nobody => true,
            };
            has_rival && !is_unwanted(&target.contender)
        });
    }
}

/// What a scenario counts for in its crate's summary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Weight {
    /// It is part of the score, and may be the best win or the worst loss.
    Scored,
    /// It may be the best win or the worst loss.
    Notable,
    /// Nothing but its targets: it is an empty section, say, or a size.
    Micro,
}

/// A scored scenario's place in its crate's grid.
#[derive(Clone, Debug, Serialize)]
pub struct Cell {
    /// The workload.
    pub row: String,
    /// The conditions, or nothing if they do not vary.
    pub column: String,
}

/// Why a contender is in the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// From this workspace.
    Ours,
    /// A rival that does the same job.
    Peer,
    /// Shown for scale. It does a different job, so it is never the best peer.
    Reference,
}

/// What a scenario's main figure measures.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Metric {
    /// The column heading.
    pub unit: &'static str,
    /// Whether the figure is a rate rather than a cost.
    pub higher_is_better: bool,
}

impl Metric {
    /// Millions of operations a second.
    pub const MILLIONS_A_SECOND: Self = Self::rate("M/s");

    /// A figure where more is better.
    pub const fn rate(unit: &'static str) -> Self {
        Self {
            unit,
            higher_is_better: true,
        }
    }

    /// A figure where less is better.
    pub const fn cost(unit: &'static str) -> Self {
        Self {
            unit,
            higher_is_better: false,
        }
    }

    /// How many times better `figure` is than `rival`.
    pub(crate) fn lead(self, figure: f64, rival: f64) -> f64 {
        if self.higher_is_better {
            figure / rival
        } else {
            rival / figure
        }
    }

    /// Whether `figure` is at least as good as `bar`.
    pub(crate) fn reaches(self, figure: f64, bar: f64) -> bool {
        if self.higher_is_better {
            figure >= bar
        } else {
            figure <= bar
        }
    }
}

/// A scenario's place in a plot.
#[derive(Clone, Debug, Serialize)]
pub struct Curve {
    /// The plot's title.
    pub title: String,
    /// What varies from point to point.
    pub axis: String,
    /// This scenario's label on that axis.
    pub point: String,
}

/// What one turn of one contender measured.
pub struct Sample {
    pub(crate) value: f64,
    pub(crate) extras: Vec<(&'static str, f64)>,
    pub(crate) latency: Option<Distribution>,
}

impl Sample {
    /// A sample of the scenario's [`Metric`].
    pub fn new(value: f64) -> Self {
        Self {
            value,
            extras: Vec::new(),
            latency: None,
        }
    }

    /// Adds a figure for a further column.
    pub fn with(mut self, column: &'static str, value: f64) -> Self {
        self.extras.push((column, value));
        self
    }

    /// Adds waiting times in nanoseconds. All turns' times are pooled, tabled and plotted.
    pub fn with_latency(mut self, nanoseconds: Distribution) -> Self {
        self.latency = Some(nanoseconds);
        self
    }
}
