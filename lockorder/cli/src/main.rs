//! The `lockorder` command: checks the lock order of an unmodified C or C++ program.

mod coverage;
mod descendants;
mod finding;
mod options;
mod program;
mod report;
mod signals;
mod stage;
mod status;
mod suppress;
mod symbols;
mod watch;

use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use coverage::Scope;
use options::Options;
use program::Unwatchable;
use report::{Reporter, say};

fn main() -> ExitCode {
    let options = Options::parse();
    let outcome = match &options.read {
        Some(saved) => show_saved(saved, &options),
        None => watch::run(&options),
    };
    ExitCode::from(outcome.unwrap_or_else(|error| {
        say(format_args!("error: {error:#}"));
        error
            .downcast_ref()
            .map_or(status::FAILED, Unwatchable::status)
    }))
}

fn show_saved(path: &Path, options: &Options) -> Result<u8> {
    let findings = finding::read(path)?;
    let mut reporter = Reporter::new(options, path)?;
    findings
        .into_iter()
        .for_each(|finding| reporter.report(finding));
    let faults = reporter.has_faults();
    reporter.finish(&Scope {
        text: format!("read {}", path.display()),
        complete: true,
    })?;
    Ok(if faults { status::FINDINGS } else { 0 })
}
