//! What the command tells its other roles, through the environment.

use std::env;
use std::ffi::OsString;
use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

/// The file names under which this executable is the `rustc` wrapper and `rustdoc`.
pub const RUSTC: &str = "lockorder-rustc";
pub const RUSTDOC: &str = "lockorder-rustdoc";
/// The first argument with which it is the runner.
pub const RUNNER: &str = "--run-under-lockorder";

/// The only target that the preloaded library runs on.
pub const TARGET: &str = "x86_64-unknown-linux-gnu";

pub const VARIABLE: &str = "LOCKORDER_CARGO";

#[derive(Serialize, Deserialize)]
pub struct Settings {
    /// The folder that holds the whole build.
    pub folder: OsString,
    /// The user's own tools, which ours go on to run.
    pub wrapper: Option<OsString>,
    pub rustdoc: OsString,
    pub runner: Vec<OsString>,
    /// The value of `LD_PRELOAD` for the programs that run.
    pub preload: Option<OsString>,
    /// The variables that the command changed for Cargo, with their earlier values.
    pub changed: Vec<(String, Option<OsString>)>,
}

impl Settings {
    pub fn inherited() -> Result<Settings> {
        let text = env::var(VARIABLE).context("only `cargo lockorder` may start this tool")?;
        serde_json::from_str(&text).context(VARIABLE)
    }

    pub fn folder(&self) -> &Path {
        Path::new(&self.folder)
    }
}
