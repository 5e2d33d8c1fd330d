//! The command's own exit statuses. The first is ThreadSanitizer's; the rest are `timeout(1)`'s.

use std::process::ExitCode;

use anyhow::Result;

use crate::program::{Obstacle, Unwatchable};
use crate::terminal::say;

/// There was a finding other than a note.
pub const FINDINGS: u8 = 66;
/// `--timeout` ended the program.
pub const TIMED_OUT: u8 = 124;
/// The command itself failed.
pub const FAILED: u8 = 125;
/// The program cannot be run, or cannot be watched.
pub const UNWATCHABLE: u8 = 126;
/// There is no such program.
pub const NOT_FOUND: u8 = 127;

/// The statuses, for `--help`.
pub const HELP: &str = "The exit status is 66 after a finding other than a note, 124 after a \
    timeout, 125 if lockorder failed, 126 if the program cannot be watched, 127 if it is missing, \
    and otherwise the program's own.";

/// The status for `outcome`, after printing it if it is an error.
pub fn exit(outcome: Result<u8>) -> ExitCode {
    ExitCode::from(outcome.unwrap_or_else(|error| {
        say(format_args!("error: {error:#}"));
        match error.downcast_ref::<Unwatchable>().map(|it| &it.obstacle) {
            Some(Obstacle::NotFound | Obstacle::NoInterpreter(_)) => NOT_FOUND,
            Some(_) => UNWATCHABLE,
            None => FAILED,
        }
    }))
}
