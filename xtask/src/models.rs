//! Builds and starts a crate's models, which are its integration test `loom`.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::Result;
use xshell::{Shell, cmd};

use crate::workspace::{self, Crate};

/// Far more than any crate's models need, even on a slow machine.
pub const TIME_LIMIT: Duration = Duration::from_secs(15 * 60);

/// Builds a crate's models with further compiler `flags`, and returns their executable.
pub fn build(sh: &Shell, krate: Crate, target: &Path, flags: &str) -> Result<PathBuf> {
    let name = krate.name();
    let cargo = cmd!(
        sh,
        "cargo test -q -p {name} --test loom --profile loom --target-dir {target}"
    );
    workspace::build_test(cargo.env("RUSTFLAGS", format!("--cfg loom {flags}").trim_end()))
}

/// A command for the models' executable. Backtraces would multiply the time that a failure takes.
pub fn command(executable: &Path) -> Command {
    let mut command = Command::new(executable);
    command.env("RUST_BACKTRACE", "0");
    command
}
