//! The program behind `cargo xtask bench`.

use std::fs;
use std::io::{self, Write};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use clap::builder::PossibleValuesParser;
use sync_bench::report::{Report, SuiteReport, html, text};
use sync_bench::words::Corpus;
use sync_bench::{Config, runner, suites, workspace_root};

/// Compares each crate with its peers.
#[derive(Parser)]
#[command(bin_name = "cargo xtask bench")]
struct Args {
    /// The crate to measure [default: all]
    #[arg(value_name = "CRATE", value_parser = PossibleValuesParser::new(suites::ALL.iter().map(|suite| suite.name)))]
    suite: Option<String>,
    /// A file or directory for the word count [default: this repository's text]
    #[arg(long, value_name = "PATH")]
    input: Option<PathBuf>,
    /// Run only the scenarios whose title contains TEXT; may be repeated
    #[arg(long, value_name = "TEXT")]
    only: Vec<String>,
    /// Leave out the contenders whose name contains TEXT; may be repeated
    #[arg(long, value_name = "TEXT")]
    without: Vec<String>,
    /// Run every scenario, and print every table
    #[arg(long)]
    full: bool,
    /// One very short round: shows that everything runs, and measures little
    #[arg(long)]
    quick: bool,
    /// Turns for each contender [default: 5]
    #[arg(long, value_name = "N")]
    rounds: Option<NonZero<usize>>,
    /// The length of a turn in milliseconds [default: 60]
    #[arg(long, value_name = "MS")]
    slice: Option<NonZero<u32>>,
    /// Where results.json and report.html go [default: target/sync-bench]
    #[arg(long, value_name = "DIR")]
    output: Option<PathBuf>,
}

impl Args {
    fn config(&self) -> Result<Config> {
        let corpus = self
            .input
            .as_deref()
            .map_or_else(Corpus::workspace, Corpus::load)?;
        let usual = Config::new(corpus, self.quick);
        Ok(Config {
            rounds: self.rounds.map_or(usual.rounds, NonZero::get),
            slice: self
                .slice
                .map_or(usual.slice, |ms| Duration::from_millis(ms.get().into())),
            ..usual
        })
    }

    fn wants_suite(&self, name: &str) -> bool {
        self.suite.as_ref().is_none_or(|wanted| wanted == name)
    }

    fn wants_scenario(&self, title: &str) -> bool {
        let title = title.to_lowercase();
        self.only.is_empty()
            || self
                .only
                .iter()
                .any(|text| title.contains(&text.to_lowercase()))
    }
}

fn main() -> ExitCode {
    match run(&Args::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(args: &Args) -> Result<()> {
    let config = args.config()?;
    // Made first, so that a bad path does not cost a whole run.
    let output = args
        .output
        .clone()
        .unwrap_or_else(|| workspace_root().join("target/sync-bench"));
    fs::create_dir_all(&output).with_context(|| format!("cannot create {}", output.display()))?;

    let mut out = io::stdout();
    let mut report = Report::new(&config);
    for suite in suites::ALL
        .iter()
        .filter(|suite| args.wants_suite(suite.name))
    {
        let mut scenarios = (suite.scenarios)(&config)?;
        scenarios.retain(|scenario| args.wants_scenario(scenario.title()));
        for scenario in &mut scenarios {
            scenario.leave_out(|name| args.without.iter().any(|text| name.contains(text)));
        }
        if scenarios.is_empty() {
            continue;
        }
        if report.suites.is_empty() {
            writeln!(out, "{}\n", text::preamble(&report))?;
        }
        writeln!(out, "# {}\n", suite.name)?;
        let mut outcomes = Vec::new();
        for scenario in scenarios {
            let outcome = runner::run(scenario, &config)?;
            if args.full || outcome.cell.is_none() {
                writeln!(out, "{}", text::outcome(&outcome))?;
            }
            outcomes.push(outcome);
        }
        let suite = SuiteReport::new(suite.name, outcomes);
        if !suite.scores.is_empty() {
            writeln!(out, "{}", text::grid(&suite))?;
        }
        report.suites.push(suite);
    }
    ensure!(
        !report.suites.is_empty(),
        "no scenario's title contains {:?}",
        args.only
    );

    writeln!(out, "{}", text::summary(&report))?;
    save(
        &output.join("results.json"),
        &serde_json::to_string_pretty(&report)?,
    )?;
    save(&output.join("report.html"), &html::page(&report)?)
}

fn save(path: &Path, contents: &str) -> Result<()> {
    fs::write(path, contents).with_context(|| format!("cannot write {}", path.display()))?;
    Ok(writeln!(io::stdout(), "Wrote {}", path.display())?)
}
