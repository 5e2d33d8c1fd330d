//! Runs test programs, and counts their tests.

use std::fmt;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};
use xshell::{Cmd, Shell};

use crate::watchdog::{self, End};
use crate::workspace;

/// Longer than any test's own deadline, which gives the better message.
const TIME_LIMIT: Duration = Duration::from_secs(10 * 60);

#[derive(Debug, Default, PartialEq)]
pub struct Counts {
    passed: usize,
    skipped: usize,
    pub failed: usize,
}

/// Runs each test program that `build`, a `cargo test`, makes. Prints every failure, and every
/// skipped test with its reason.
pub fn run(sh: &Shell, build: Cmd<'_>, emulator: &[&str]) -> Result<Counts> {
    let mut total = Counts::default();
    for test in workspace::build_tests(build)? {
        let mut command = Command::from(match emulator {
            [program, arguments @ ..] => sh.cmd(program).args(arguments).arg(&test.executable),
            [] => sh.cmd(&test.executable),
        });
        command.current_dir(&test.package);
        let run = watchdog::run(&mut command, TIME_LIMIT)?;
        let counts = Counts::of(run.end, &run.output);
        if counts == Counts::default() {
            continue;
        }
        let source = test.source.strip_prefix(workspace::root())?.display();
        println!("  {source}: {counts} ({:.1?})", run.elapsed);
        match run.end {
            End::Passed => skips(&run.output).for_each(|skip| println!("    {skip}")),
            End::Failed => println!("{}", run.output),
            End::Hung => println!("{}\nkilled after {TIME_LIMIT:?}", run.output),
        }
        total.passed += counts.passed;
        total.skipped += counts.skipped;
        total.failed += counts.failed;
    }
    ensure!(total.passed + total.failed > 0, "no test ran");
    Ok(total)
}

fn skips(output: &str) -> impl Iterator<Item = &str> {
    let tests = output.lines().filter_map(|line| line.strip_prefix("test "));
    tests.filter(|test| test.contains(" ... ignored"))
}

impl Counts {
    /// A program that prints no summary, because it has no harness or it crashed, counts as one test.
    fn of(end: End, output: &str) -> Self {
        let mut lines = output.lines();
        let summary = lines.rfind(|line| line.starts_with("test result: "));
        let count = |what| {
            let (before, _) = summary?.split_once(what)?;
            before.rsplit(' ').next()?.parse().ok()
        };
        let has_passed = end == End::Passed;
        Self {
            passed: count(" passed;").unwrap_or(has_passed.into()),
            skipped: count(" ignored;").unwrap_or(0),
            failed: count(" failed;").unwrap_or(0).max((!has_passed).into()),
        }
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} passed, {} skipped", self.passed, self.skipped)?;
        match self.failed {
            0 => Ok(()),
            failed => write!(f, ", {failed} FAILED"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "test result: ok. 12 passed; 0 failed; 3 ignored; 0 measured\r\n";

    #[test]
    fn the_last_summary_counts_and_not_a_childs() {
        let output =
            format!("{CLEAN}test result: FAILED. 7 passed; 2 failed; 1 ignored; 0 measured");
        let counts = Counts::of(End::Failed, &output);
        assert_eq!(counts.to_string(), "7 passed, 1 skipped, 2 FAILED");
    }

    #[test]
    fn a_program_that_ends_badly_has_failed_whatever_it_printed() {
        assert_eq!(
            Counts::of(End::Passed, CLEAN).to_string(),
            "12 passed, 3 skipped"
        );
        for end in [End::Failed, End::Hung] {
            assert_eq!(
                [CLEAN, ""].map(|output| Counts::of(end, output).failed),
                [1, 1]
            );
        }
    }
}
