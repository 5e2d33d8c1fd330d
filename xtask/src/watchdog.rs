//! Runs a program that might hang.

use std::io::{Read, Seek};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use wait_timeout::ChildExt;

/// How a watched program ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Passed,
    Failed,
    /// It was still running at the limit, and was killed.
    Hung,
}

pub struct Run {
    pub end: End,
    pub elapsed: Duration,
    /// Standard output and standard error, interleaved.
    pub output: String,
}

/// Runs `command` for at most `limit`.
pub fn run(command: &mut Command, limit: Duration) -> Result<Run> {
    // A file never fills up and stalls the program, as a pipe would.
    let mut log = tempfile::tempfile()?;
    let start = Instant::now();
    let child = command
        .stdin(Stdio::null())
        .stdout(log.try_clone()?)
        .stderr(log.try_clone()?)
        .spawn();
    let mut child = child.with_context(|| format!("cannot start {:?}", command.get_program()))?;
    let end = match child.wait_timeout(limit)? {
        Some(status) if status.success() => End::Passed,
        Some(_) => End::Failed,
        None => {
            child.kill()?;
            child.wait()?;
            End::Hung
        }
    };
    let mut output = Vec::new();
    log.rewind()?;
    log.read_to_end(&mut output)?;
    Ok(Run {
        end,
        elapsed: start.elapsed(),
        output: String::from_utf8_lossy(&output).into(),
    })
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    fn sh(script: &str, limit: Duration) -> Run {
        run(Command::new("sh").args(["-c", script]), limit).unwrap()
    }

    #[test]
    fn a_failure_keeps_both_streams() {
        let run = sh("echo out; echo err >&2; exit 3", Duration::from_secs(60));
        assert_eq!((run.end, run.output.as_str()), (End::Failed, "out\nerr\n"));
    }

    #[test]
    fn a_program_past_its_limit_is_hung() {
        assert_eq!(
            sh("exec sleep 600", Duration::from_millis(20)).end,
            End::Hung
        );
    }
}
