//! Starts a test or a program for Cargo, with the library preloaded.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use super::settings::{self, Settings};
use crate::program::{self, Obstacle, Unwatchable};

/// Returns only if the program cannot be started.
pub fn run(words: &[OsString]) -> Result<u8> {
    let settings = Settings::inherited()?;
    program::check(Path::new(words.first().context("no program was given")?))?;

    let line = [&settings.runner, words].concat();
    let mut command = Command::new(&line[0]);
    command.args(&line[1..]).env_remove(settings::VARIABLE);
    // A test that runs Cargo itself gets an ordinary build.
    for (name, earlier) in settings.changed {
        match earlier {
            Some(value) => command.env(name, value),
            None => command.env_remove(name),
        };
    }
    command.envs(settings.preload.map(|list| ("LD_PRELOAD", list)));
    Err(Unwatchable {
        path: line[0].clone().into(),
        obstacle: Obstacle::CannotRun(command.exec()),
    }
    .into())
}
