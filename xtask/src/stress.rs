//! `cargo xtask stress`: runs each crate's integration test `stress` for a chosen time.
//!
//! The test reads its running time from `STRESS_SECONDS` and its seed from `STRESS_SEED`.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use xshell::{Shell, cmd};

use crate::watchdog::{self, End};
use crate::workspace::{self, Crate};

/// How long a run may go on past twice its time before it counts as hung.
const GRACE: Duration = Duration::from_secs(120);

#[derive(clap::Args)]
pub struct Args {
    /// The crate to stress [default: all]
    #[arg(value_name = "CRATE")]
    krate: Option<Crate>,
    /// The running time, shared equally among the crates and their two builds
    #[arg(long, default_value_t = 60, value_parser = clap::value_parser!(u32).range(1..))]
    seconds: u32,
    /// Repeats the random choices of an earlier run, though not its scheduling [default: random]
    #[arg(long)]
    seed: Option<u64>,
}

impl Args {
    pub fn short() -> Self {
        Self {
            krate: None,
            seconds: 20,
            seed: None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum Build {
    Plain,
    AddressSanitizer,
}

pub fn run(sh: &Shell, args: &Args) -> Result<()> {
    let crates = Crate::selection(args.krate);
    let builds = [Build::Plain, Build::AddressSanitizer];
    let seconds = u64::from(args.seconds).div_ceil((crates.len() * builds.len()) as u64);
    let seed = args.seed.unwrap_or_else(|| RandomState::new().hash_one(()));
    println!("seed {seed}");

    for krate in crates {
        for build in builds {
            let mut test = Command::new(build.make(sh, krate)?);
            test.current_dir(workspace::root().join(krate.name()))
                .env("STRESS_SECONDS", seconds.to_string())
                .env("STRESS_SEED", seed.to_string());
            let run = watchdog::run(&mut test, Duration::from_secs(2 * seconds) + GRACE)?;
            let fault = match run.end {
                End::Passed => {
                    ensure!(
                        !run.output.contains("ok. 0 passed"),
                        "{krate} has no stress test"
                    );
                    println!("{krate}, {build:?}: clean after {:.0?}", run.elapsed);
                    continue;
                }
                End::Failed => "failed",
                End::Hung => "hung",
            };
            bail!(
                "{krate}, {build:?}: {fault} with --seed {seed}:\n{}",
                run.output
            );
        }
    }
    Ok(())
}

impl Build {
    fn make(self, sh: &Shell, krate: Crate) -> Result<PathBuf> {
        let (name, target) = (krate.name(), workspace::target_dir("stress"));
        let cargo = cmd!(
            sh,
            "cargo test -q -p {name} --test stress --profile stress --target-dir {target}"
        );
        workspace::build_test(match self {
            Self::Plain => cargo,
            // Naming the target keeps the sanitizer out of build scripts and macros.
            Self::AddressSanitizer => cargo
                .args(["--target", &cmd!(sh, "rustc --print host-tuple").read()?])
                .env("RUSTC_BOOTSTRAP", "1")
                .env("RUSTFLAGS", "-Zsanitizer=address"),
        })
    }
}
