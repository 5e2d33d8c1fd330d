//! `cargo xtask bench`: builds `sync-bench` with the suites asked for, and runs it.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::workspace::{self, Crate};

#[derive(clap::Args, Default)]
pub struct Args {
    /// The crate to measure [default: all]
    #[arg(value_name = "CRATE")]
    krate: Option<Crate>,
    /// Run the criterion suites of single operations instead
    #[arg(long)]
    criterion: bool,
    /// A file or directory for the word count [default: this repository's text]
    #[arg(long, value_name = "PATH", conflicts_with = "criterion")]
    input: Option<PathBuf>,
    /// Run every scenario, and print every table
    #[arg(long, conflicts_with = "criterion")]
    full: bool,
    /// A short run: shows that everything works, and measures little
    #[arg(long)]
    quick: bool,
    /// Passed on to sync-bench or criterion; try `-- --help`
    #[arg(last = true)]
    rest: Vec<OsString>,
}

impl Args {
    /// Shows that every scenario still runs.
    pub fn quick() -> Self {
        Self {
            full: true,
            quick: true,
            ..Self::default()
        }
    }
}

/// Runs in the caller's folder, so that relative paths mean what the caller meant.
pub fn run(args: &Args) -> Result<()> {
    if let Some(input) = &args.input {
        // `sync-bench` checks this too, but only after minutes of building.
        input
            .metadata()
            .with_context(|| format!("cannot read {}", input.display()))?;
    }
    let mut cargo = Command::new("cargo");
    cargo.args(if args.criterion {
        &["bench"][..]
    } else {
        &["run", "--release"]
    });
    cargo
        .arg("--manifest-path")
        .arg(workspace::root().join("sync-bench/Cargo.toml"));
    if let Some(krate) = args.krate {
        cargo.args(["--no-default-features", "--features", krate.name()]);
    }
    cargo.arg("--");
    if let Some(input) = &args.input {
        let mut flag = OsString::from("--input=");
        flag.push(input);
        cargo.arg(flag);
    }
    cargo.args(args.full.then_some("--full"));
    cargo.args(args.quick.then_some("--quick")).args(&args.rest);
    let status = cargo.status().context("cannot start cargo")?;
    ensure!(status.success(), "the benchmark did not finish ({status})");
    Ok(())
}
