//! The program behind `cargo xtask bench`.

use std::fs;
use std::io::{self, Write};
use std::num::NonZero;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Parser;
use clap::builder::PossibleValuesParser;
use sync_bench::plan::{Plan, Selection};
use sync_bench::report::text::{self, Detail};
use sync_bench::report::{Report, html};
use sync_bench::words::Corpus;
use sync_bench::{Config, Suite, suites, workspace_root};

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
    /// The length of a turn in milliseconds [default: 50]
    #[arg(long, value_name = "MS")]
    slice: Option<NonZero<u32>>,
    /// Where results.json, report.html and figures.md go [default: target/sync-bench]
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

    fn selection(&self) -> Selection {
        Selection {
            only: self.only.clone(),
            without: self.without.clone(),
            full: self.full,
        }
    }

    fn suites(&self) -> impl Iterator<Item = &Suite> {
        let is_wanted = |suite: &&Suite| self.suite.as_ref().is_none_or(|it| it == suite.name);
        suites::ALL.iter().filter(is_wanted)
    }

    /// Whoever narrows the run to one crate or a few scenarios wants to see their tables.
    fn detail(&self) -> Detail {
        if self.full {
            Detail::Full
        } else if !self.only.is_empty() || self.suites().count() == 1 {
            Detail::Tables
        } else {
            Detail::Brief
        }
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

    let plan = Plan::new(args.suites(), &args.selection(), &config)?;
    let mut report = Report::new(&config);
    let mut out = io::stdout();
    writeln!(out, "{}", text::preamble(&report))?;
    for suite in plan {
        let suite = suite?;
        writeln!(out, "{}", text::suite(&suite, args.detail()))?;
        report.suites.push(suite);
    }

    for (name, contents) in [
        ("results.json", serde_json::to_string_pretty(&report)?),
        ("report.html", html::page(&report)?),
        ("figures.md", text::figures(&report)),
    ] {
        let path = output.join(name);
        fs::write(&path, contents).with_context(|| format!("cannot write {}", path.display()))?;
        writeln!(out, "Wrote {}", path.display())?;
    }
    Ok(write!(out, "\n{}", text::summary(&report))?)
}
