//! The options that both executables take.

use std::path::PathBuf;
use std::time::Duration;

#[derive(Clone, Default, clap::Args)]
pub struct Options {
    /// Write the findings to FILE, one JSON object a line
    #[arg(long, value_name = "FILE")]
    pub json: Option<PathBuf>,

    /// Write a page that draws each cycle to FILE
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,

    /// Write the findings to FILE as SARIF 2.1.0, for code-scanning annotations
    #[arg(long, value_name = "FILE")]
    pub sarif: Option<PathBuf>,

    /// Write suppressions for exactly this run's findings to FILE
    #[arg(long, value_name = "FILE")]
    pub gen_suppressions: Option<PathBuf>,

    /// Leave out findings that match a line of FILE, such as `deadlock:libfoo.so` (may be repeated)
    #[arg(long, value_name = "FILE")]
    pub suppress: Vec<PathBuf>,

    /// Also show what is no fault, such as a cycle that a common lock keeps from blocking
    #[arg(long)]
    pub notes: bool,

    /// After SECS seconds, show who waits for what and end the program
    #[arg(long, value_name = "SECS", value_parser = seconds, allow_negative_numbers = true)]
    pub timeout: Option<Duration>,

    /// Also report hazards that one run cannot prove, such as opposite orders between two kinds of lock
    #[arg(long)]
    pub strict: bool,

    /// After a deadlock, end only the process that is stuck
    #[arg(long)]
    pub keep_going: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 => {
            Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
        }
        _ => Err("expected a number of seconds, such as 30 or 0.5"),
    }
}
