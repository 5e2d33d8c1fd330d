//! Benchmarks of the five crates beside their peers.
//!
//! A suite in [`suites`] builds a list of [`Scenario`]s, and [`plan`] chooses among them. [`runner`]
//! runs each one's contenders in turn, [`outcome`] reduces their [`Sample`]s to medians, ratios and
//! verdicts, [`score`] reduces those to one figure, and [`report`] writes it all out. [`mutex`]
//! holds the scenarios that every mutex shares, [`words`] the word count, and [`measure`] the tools
//! for writing more.

mod config;
pub mod measure;
pub mod mutex;
pub mod outcome;
pub mod plan;
pub mod report;
pub mod runner;
mod scenario;
pub mod score;
mod suite;
pub mod suites;
mod target;
pub mod words;

pub use config::Config;
pub use scenario::{Cell, Curve, Metric, Role, Sample, Scenario, Weight};
pub use suite::{ScoreTargets, Suite};
pub use target::Target;

/// The checkout that this program was built from.
pub fn workspace_root() -> &'static std::path::Path {
    let package = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    package
        .parent()
        .expect("this package is inside the workspace")
}
