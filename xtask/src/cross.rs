//! `cargo xtask cross`: builds the libraries for targets that this machine cannot run.

use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::builder::PossibleValuesParser;
use xshell::{Shell, cmd};

use crate::workspace;

struct Target {
    name: &'static str,
    /// The crates of the standard library to build, where they are not installed.
    library: &'static str,
    /// Cargo commands that must succeed, and give no warning.
    commands: &'static [&'static str],
}

const TARGETS: &[Target] = &[
    Target {
        name: "thumbv7em-none-eabihf",
        library: "core",
        commands: &["build -p pairlock"],
    },
    Target {
        name: "riscv32imac-unknown-none-elf",
        library: "core",
        commands: &["build -p pairlock"],
    },
    Target {
        name: "aarch64-apple-darwin",
        library: "std",
        commands: &["check -p priomutex -p pairlock -p xous-sync -p lockorder"],
    },
    Target {
        name: "x86_64-pc-windows-msvc",
        library: "std",
        commands: &["check -p priomutex -p pairlock -p xous-sync -p lockorder"],
    },
    Target {
        name: "riscv32imac-unknown-xous-elf",
        library: "std",
        commands: &[
            "build -p xous-sync --examples",
            "build -p xous-sync --no-default-features",
        ],
    },
];

#[derive(clap::Args, Default)]
pub struct Args {
    /// The target to build for [default: all]
    #[arg(value_parser = PossibleValuesParser::new(TARGETS.iter().map(|target| target.name)))]
    target: Option<String>,
}

pub fn run(sh: &Shell, args: &Args) -> Result<()> {
    let is_wanted = |target: &&Target| args.target.as_ref().is_none_or(|name| name == target.name);
    for target in TARGETS.iter().filter(is_wanted) {
        build(sh, target)?;
    }
    if args.target.is_none() {
        test_bare_metal_here(sh)?;
    }
    Ok(())
}

/// Runs pairlock's code for bare metal on this machine, where a flag selects it.
fn test_bare_metal_here(sh: &Shell) -> Result<()> {
    let test = cmd!(sh, "cargo test -q -p pairlock --test behaviour")
        .env("CARGO_TARGET_DIR", workspace::target_dir("bare-metal"))
        .env("RUSTFLAGS", "--cfg bare_metal -D warnings");
    Ok(test.run()?)
}

fn build(sh: &Shell, target: &Target) -> Result<()> {
    let &Target { name, library, .. } = target;
    let toolchain = toolchain_for(sh, name)?;
    let from_source = (!has_library(&toolchain, name)).then(|| format!("-Zbuild-std={library}"));
    let _unstable = from_source
        .is_some()
        .then(|| sh.push_env("RUSTC_BOOTSTRAP", "1"));
    let (cargo, from_source) = (toolchain.join("bin/cargo"), &from_source);
    for command in target.commands {
        let command = command.split_whitespace();
        cmd!(sh, "{cargo} {command...} --target {name} {from_source...}")
            .env("CARGO_TARGET_DIR", workspace::target_dir("cross"))
            .env("RUSTC", toolchain.join("bin/rustc"))
            .env("RUSTFLAGS", "-D warnings")
            // Through this, a spare rustc would load the usual one's driver and take its sysroot.
            .env_remove("LD_LIBRARY_PATH")
            .run()?;
    }
    Ok(())
}

/// The folder of a toolchain that has the target's standard library, or else the source of it.
fn toolchain_for(sh: &Shell, target: &str) -> Result<PathBuf> {
    let usual = PathBuf::from(cmd!(sh, "rustc --print sysroot").read()?);
    let spare = env::var_os("CROSS_RUST")
        .map_or_else(|| workspace::target_dir("cross-rust"), PathBuf::from);
    let both = [&usual, &spare];
    let with_library = both.iter().find(|folder| has_library(folder, target));
    match with_library.or_else(|| both.iter().find(|folder| has_source(folder))) {
        Some(&folder) => Ok(folder.clone()),
        None => bail!(
            "there is no standard library for {target}, and no source to build one from: run \
             `rustup component add rust-src`, or put a toolchain that has it in {}, as .ci/run does",
            spare.display()
        ),
    }
}

fn has_library(toolchain: &Path, target: &str) -> bool {
    toolchain.join("lib/rustlib").join(target).is_dir()
}

fn has_source(toolchain: &Path) -> bool {
    toolchain.join("lib/rustlib/src/rust/library").is_dir()
}
