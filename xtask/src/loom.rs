//! `cargo xtask loom`: checks each crate's models.
//!
//! Each prints `loom: NAME: N executions` when it has passed.

use anyhow::{Result, bail, ensure};
use xshell::Shell;

use crate::models::{self, TIME_LIMIT};
use crate::watchdog::{self, End};
use crate::weaken;
use crate::workspace::{self, Crate};

#[derive(clap::Args, Default)]
pub struct Args {
    /// The crate to check [default: all]
    #[arg(value_name = "CRATE")]
    krate: Option<Crate>,
    /// Relax each memory ordering in turn, and expect a model to fail
    #[arg(long)]
    weaken: bool,
    /// Weaken only the orderings in this file, or on this line of it; may be repeated
    #[arg(long, value_name = "FILE[:LINE]", requires = "weaken")]
    only: Vec<String>,
}

pub fn run(sh: &Shell, args: &Args) -> Result<()> {
    let crates = Crate::selection(args.krate);
    if args.weaken {
        return weaken::run(&crates, &args.only);
    }
    let (mut count, mut total) = (0, 0);
    for krate in crates {
        let executable = models::build(sh, krate, &workspace::target_dir("loom"), "")?;
        let run = watchdog::run(models::command(&executable).arg("--nocapture"), TIME_LIMIT)?;
        match run.end {
            End::Passed => {}
            End::Failed => bail!("a model of {krate} failed:\n{}", run.output),
            End::Hung => bail!(
                "the models of {krate} ran past {TIME_LIMIT:?}:\n{}",
                run.output
            ),
        }
        let models = passed(&run.output);
        ensure!(!models.is_empty(), "{krate} has no model:\n{}", run.output);
        println!("{krate} ({:.1?})", run.elapsed);
        for (name, executions) in models {
            println!("{executions:>10} executions  {name}");
            count += 1;
            total += executions;
        }
    }
    println!("{count} models passed, over {total} executions");
    Ok(())
}

/// The models that `output` says have passed, by name, with the executions of each.
fn passed(output: &str) -> Vec<(&str, u64)> {
    // The test harness may write on the same line, before and after.
    let mut models: Vec<_> = output
        .split("loom: ")
        .skip(1)
        .filter_map(|report| {
            let (model, _) = report.lines().next()?.split_once(" execution")?;
            let (name, executions) = model.rsplit_once(": ")?;
            Some((name, executions.parse().ok()?))
        })
        .collect();
    models.sort_unstable();
    models
}

#[cfg(test)]
mod tests {
    use super::passed;

    #[test]
    fn models_are_found_among_the_harness_output() {
        let output =
            "running 2 tests\ntest b ... loom: two: b: 12 executions\nok\nloom: a: 3 executions\n";
        assert_eq!(passed(output), [("a", 3), ("two: b", 12)]);
        assert_eq!(passed("running 0 tests\nloom: nonsense\n"), []);
    }
}
