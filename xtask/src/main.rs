//! Every development task: `cargo xtask --help` lists them.

mod bench;
mod ci;
mod cross;
mod links;
mod loom;
mod models;
mod package;
mod stress;
mod watchdog;
mod weaken;
mod workspace;
mod xous;

use std::process::ExitCode;

use anyhow::Result;
use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};

/// Development tasks for the workspace.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Compare each crate with its peers
    Bench(bench::Args),
    /// Check every loom model
    Loom(loom::Args),
    /// Run long randomised tests, also under AddressSanitizer
    Stress(stress::Args),
    /// Run xous-sync on the real Xous kernel in hosted mode
    Xous,
    /// Test on i686, AArch64 and Windows, and build for other targets
    Cross(cross::Args),
    /// Package every crate, and use it from its package and from a git URL
    Package,
    /// Run all that CI runs
    Ci(ci::Args),
}

fn main() -> ExitCode {
    match run(parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// Parses the command line. Clap alone would not list the tasks after an unknown one.
fn parse() -> Task {
    Task::try_parse().unwrap_or_else(|error| {
        if error.kind() == ErrorKind::InvalidSubcommand {
            eprintln!("{error}\n{}", Task::command().render_help());
            std::process::exit(error.exit_code());
        }
        error.exit()
    })
}

fn run(task: Task) -> Result<()> {
    let sh = workspace::shell()?;
    match task {
        Task::Bench(args) => bench::run(&args),
        Task::Loom(args) => loom::run(&sh, &args),
        Task::Stress(args) => stress::run(&sh, &args),
        Task::Xous => xous::run(&sh),
        Task::Cross(args) => cross::run(&sh, &args),
        Task::Package => package::run(&sh),
        Task::Ci(args) => ci::run(&sh, &args),
    }
}

#[cfg(test)]
mod tests {
    use super::{Parser, Task};

    #[test]
    fn released_command_lines_are_accepted() {
        for line in [
            "bench pairlock --quick --input words -- --only reads",
            "bench --criterion priomutex",
            "loom xous-sync --weaken --only raw.rs:1 --only mutex.rs",
            "stress thr410 --seconds 1 --seed 2",
            "stress lockorder",
            "xous",
            "package",
            "ci format clippy features docs tests examples loom stress bench xous",
            "ci --skip real-programs --skip package",
        ] {
            if let Err(error) = Task::try_parse_from(format!("xtask {line}").split(' ')) {
                panic!("{line}: {error}");
            }
        }
    }
}
