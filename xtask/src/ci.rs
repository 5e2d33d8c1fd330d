//! `cargo xtask ci`: every check, the same on a laptop as in CI.

use std::time::Instant;

use anyhow::{Context, Result};
use clap::ValueEnum;
use xshell::{Shell, cmd};

use crate::workspace::{self, Crate};
use crate::{bench, cross, links, loom, package, stress, xous};

#[derive(clap::Args)]
pub struct Args {
    /// The steps to run [default: all]
    steps: Vec<Step>,
    /// A step to leave out; may be repeated
    #[arg(long, value_name = "STEP")]
    skip: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Step {
    Format,
    Clippy,
    Features,
    Docs,
    Links,
    Tests,
    Examples,
    Loom,
    Stress,
    Bench,
    Xous,
    Cross,
    RealPrograms,
    Package,
}

pub fn run(sh: &Shell, args: &Args) -> Result<()> {
    let steps = if args.steps.is_empty() {
        Step::value_variants()
    } else {
        &args.steps
    };
    for step in steps.iter().filter(|step| !args.skip.contains(step)) {
        println!("\n== {step:?}");
        let start = Instant::now();
        step.run(sh)
            .with_context(|| format!("the step {step:?} failed"))?;
        println!("== {step:?} passed in {:.0?}", start.elapsed());
    }
    Ok(())
}

impl Step {
    fn run(self, sh: &Shell) -> Result<()> {
        match self {
            Self::Format => Ok(cmd!(sh, "cargo fmt --all --check").run()?),
            Self::Clippy => clippy(sh),
            Self::Features => features(sh),
            Self::Docs => docs(sh),
            Self::Links => links::run(sh),
            Self::Tests => Ok(cmd!(sh, "cargo test --workspace").run()?),
            Self::Examples => examples(sh),
            Self::Loom => loom::run(sh, &loom::Args::default()),
            Self::Stress => stress::run(sh, &stress::Args::short()),
            Self::Bench => bench::run(&bench::Args::quick()),
            Self::Xous => xous::run(sh),
            Self::Cross => cross::run(sh, &cross::Args::default()),
            Self::RealPrograms => real_programs(sh),
            Self::Package => package::run(sh),
        }
    }
}

/// Type-checks and lints all code, the models included.
fn clippy(sh: &Shell) -> Result<()> {
    cmd!(sh, "cargo clippy --workspace --all-targets -- -D warnings").run()?;
    cmd!(
        sh,
        "cargo clippy --workspace --all-targets --all-features -- -D warnings"
    )
    .run()?;
    let target = workspace::target_dir("loom");
    for name in Crate::selection(None).into_iter().map(Crate::name) {
        cmd!(
            sh,
            "cargo clippy -p {name} --lib --test loom --target-dir {target} -- -D warnings"
        )
        .env("RUSTFLAGS", "--cfg loom")
        .run()?;
    }
    Ok(())
}

/// Checks each package with no feature and with each alone, and a library's released API with it.
fn features(sh: &Shell) -> Result<()> {
    for package in workspace::packages(sh)?
        .iter()
        .filter(|package| !package.features.is_empty())
    {
        let name = &package.name;
        let targets: &[&str] = if Crate::is_named(name) {
            &["--lib", "--test", "released"]
        } else {
            &[]
        };
        for feature in package.features.iter().map(String::as_str).chain([""]) {
            cmd!(sh, "cargo clippy -q -p {name} {targets...} --no-default-features --features={feature} -- -D warnings").run()?;
        }
    }
    Ok(())
}

fn docs(sh: &Shell) -> Result<()> {
    let _deny = sh.push_env("RUSTDOCFLAGS", "-D warnings");
    cmd!(sh, "cargo doc --workspace --no-deps").run()?;
    cmd!(sh, "cargo doc --workspace --no-deps --all-features").run()?;

    // As on docs.rs, where an item says which feature or platform it needs.
    let libraries = Crate::selection(None).into_iter();
    let libraries = libraries.flat_map(|krate| ["-p", krate.name()]);
    let docs_rs = cmd!(sh, "cargo doc --no-deps --all-features {libraries...}")
        .env("CARGO_TARGET_DIR", workspace::target_dir("docs-rs"))
        .env("RUSTC_BOOTSTRAP", "1")
        .env("RUSTDOCFLAGS", "--cfg docsrs -D warnings");
    Ok(docs_rs.run()?)
}

/// Runs every example, each of which must succeed with no arguments.
fn examples(sh: &Shell) -> Result<()> {
    for name in Crate::selection(None).into_iter().map(Crate::name) {
        for file in sh.read_dir(format!("{name}/examples"))? {
            let example = file.file_stem().context("an example has no name")?;
            cmd!(sh, "cargo run -q -p {name} --example {example}").run()?;
        }
    }
    Ok(())
}

/// Runs the tests that need what `cargo test` cannot assume: the programs that `.ci/run` installs,
/// and published crates.
fn real_programs(sh: &Shell) -> Result<()> {
    cmd!(
        sh,
        "cargo test --workspace --test behaviour -- --ignored cargo::"
    )
    .run()?;
    Ok(cmd!(
        sh,
        "cargo test --workspace --test real_programs -- --ignored"
    )
    .run()?)
}
