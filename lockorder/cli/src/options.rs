//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

/// Runs a C or C++ program and reports lock orders that could deadlock, deadlocks that happen, and
/// misused locks.
#[derive(clap::Parser)]
#[command(
    name = "lockorder",
    version,
    arg_required_else_help = true,
    override_usage = "lockorder [OPTIONS] -- PROGRAM [ARGS...]\n       lockorder [OPTIONS] --read FILE",
    after_help = "The exit status is 66 after a finding other than a note, 124 after a timeout, 125 if \
        lockorder failed, 126 if the program cannot be watched, 127 if it is missing, and otherwise \
        the program's own."
)]
pub struct Options {
    /// Write the findings to FILE, one JSON object a line
    #[arg(long, value_name = "FILE")]
    pub json: Option<PathBuf>,

    /// Write a page that draws each cycle to FILE
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,

    /// Leave out findings that match a line of FILE, such as `deadlock:libfoo.so` (may be repeated)
    #[arg(long, value_name = "FILE")]
    pub suppress: Vec<PathBuf>,

    /// Also show what is no fault, such as a cycle that a common lock keeps from blocking
    #[arg(long)]
    pub notes: bool,

    /// After SECS seconds, show who waits for what and end the program
    #[arg(long, value_name = "SECS", value_parser = seconds, allow_negative_numbers = true)]
    pub timeout: Option<Duration>,

    /// Run nothing, and report the findings that --json saved in FILE
    #[arg(long, value_name = "FILE", conflicts_with_all = ["command", "timeout"])]
    pub read: Option<PathBuf>,

    /// The program and its arguments
    #[arg(
        value_name = "PROGRAM",
        trailing_var_arg = true,
        required_unless_present = "read"
    )]
    pub command: Vec<OsString>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 => {
            Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
        }
        _ => Err("expected a number of seconds, such as 30 or 0.5"),
    }
}
