//! The `lockorder` command: checks the lock order of an unmodified C or C++ program.

use std::env;
use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use anyhow::Result;
use clap::Parser;

use crate::options::Options;
use crate::report::{Reporter, Scope};
use crate::watch::{Role, Watch};
use crate::{finding, program, status};

/// Runs a C or C++ program and reports lock orders that could deadlock, deadlocks that happen, and
/// misused locks.
#[derive(Parser)]
#[command(
    name = "lockorder",
    version,
    arg_required_else_help = true,
    override_usage = "lockorder [OPTIONS] -- PROGRAM [ARGS...]\n       lockorder [OPTIONS] --read FILE",
    after_help = status::HELP
)]
struct Arguments {
    #[command(flatten)]
    options: Options,

    /// Run nothing, and report the findings that --json saved in FILE
    #[arg(long, value_name = "FILE", conflicts_with_all = ["command", "timeout"])]
    read: Option<PathBuf>,

    /// The program and its arguments
    #[arg(
        value_name = "PROGRAM",
        trailing_var_arg = true,
        required_unless_present = "read"
    )]
    command: Vec<OsString>,
}

/// Runs the command.
pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    status::exit(match &arguments.read {
        Some(saved) => show_saved(saved, &arguments.options),
        None => run(&arguments.command, &arguments.options),
    })
}

fn run(words: &[OsString], options: &Options) -> Result<u8> {
    let search = env::var_os("PATH").unwrap_or_else(|| "/bin:/usr/bin".into());
    let path = program::find(&words[0], &search, Path::new(""))?;
    program::check(&path)?;

    let watch = Watch::new(options, &path, words)?;
    let mut command = Command::new(&path);
    command.arg0(&words[0]).args(&words[1..]);
    command.env("LD_PRELOAD", watch.preload_list());
    watch.run(command, Role::Program)?.conclude(Vec::new())
}

fn show_saved(path: &Path, options: &Options) -> Result<u8> {
    let findings = finding::saved::read(path)?;
    let mut reporter = Reporter::new(options, path, &[path.into()])?;
    findings
        .into_iter()
        .for_each(|finding| reporter.report_saved(finding));
    let faults = reporter.has_faults();
    reporter.finish(&Scope {
        text: format!("read {}", path.display()),
        complete: true,
    })?;
    Ok(if faults { status::FINDINGS } else { 0 })
}
