//! The command that the user runs.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::{self, Command};
use std::{env, iter};

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, Parser};

use super::project::Project;
use super::settings::{self, Settings, TARGET};
use super::{arguments, shim, unwatched};
use crate::options::Options;
use crate::status;
use crate::terminal::say;
use crate::watch::{Role, Watch};

const TASKS: [&str; 5] = ["build", "run", "test", "bench", "nextest"];

/// Runs a Rust project's tests or programs, and reports lock orders that could deadlock and
/// deadlocks that happen, in the project and in all its dependencies. Nothing has to be edited.
#[derive(Parser)]
#[command(
    name = "cargo-lockorder",
    bin_name = "cargo lockorder",
    version,
    arg_required_else_help = true,
    override_usage = "cargo lockorder [OPTIONS] <build|run|test|bench|nextest> [CARGO'S ARGUMENTS]...",
    after_help = status::HELP
)]
struct Arguments {
    #[command(flatten)]
    options: Options,

    /// What Cargo is to do, and its own arguments
    #[arg(value_name = "TASK", trailing_var_arg = true, required = true)]
    words: Vec<OsString>,
}

pub fn run(mut line: Vec<OsString>) -> Result<u8> {
    // Cargo passes the subcommand's name on.
    if line.get(1).is_some_and(|word| word == "lockorder") {
        line.remove(1);
    }
    let Arguments { mut options, words } = Arguments::parse_from(line);
    let task = words[0].to_string_lossy();
    ensure!(
        TASKS.contains(&&*task),
        "cannot check `cargo {task}`: give one of {}",
        TASKS.join(", ")
    );
    if let Some(option) = misplaced_option(&words) {
        bail!("--{option} must come before `{task}`, since what follows that is for Cargo");
    }
    options.keep_going |= task == "test" || task == "nextest";

    let project = Project::find(&words)?;
    shim::prepare(&project)?;
    if task == "build" {
        return build(&project, &words);
    }
    let line: Vec<_> = iter::once("cargo".into()).chain(words.clone()).collect();
    let watch = Watch::new(&options, Path::new(&project.cargo), &line)?;
    let command = cargo(&project, &words, Some(watch.preload_list()))?;
    let watch = watch.run(command, Role::Launcher)?;
    watch.conclude(warn_of_unwatched(&project))
}

/// One of our options that stands after the task, where Cargo would refuse it.
fn misplaced_option(words: &[OsString]) -> Option<String> {
    // `cargo run` gives the program all from its first plain word on.
    let is_cargos = |word: &&OsString| words[0] != "run" || word.as_bytes().starts_with(b"-");
    let cargos = (words[1..].iter().take_while(is_cargos)).take_while(|word| *word != "--");
    let ours = Options::augment_args(clap::Command::new(""));
    cargos
        .filter_map(|word| word.to_str()?.strip_prefix("--")?.split('=').next())
        // Cargo has an option of this name too.
        .filter(|&name| name != "keep-going")
        .find(|&name| ours.get_arguments().any(|it| it.get_long() == Some(name)))
        .map(Into::into)
}

fn build(project: &Project, words: &[OsString]) -> Result<u8> {
    let ended = (cargo(project, words, None)?.status()).context("cannot run cargo")?;
    warn_of_unwatched(project);
    if ended.success() {
        let folder = project.folder.join(TARGET);
        say(format_args!(
            "built in {}; nothing was run",
            folder.display()
        ));
    } else {
        say("the build failed, so nothing was checked");
    }
    Ok(ended.code().map_or(status::FAILED, |code| code as u8))
}

/// Says which crates were built unchecked, and returns the same for the closing line.
fn warn_of_unwatched(project: &Project) -> Vec<String> {
    let crates = unwatched::list(&project.folder, &project.lock_file);
    let warn = |krate: unwatched::Crate| {
        let name = format!("{} {}", krate.package, krate.version);
        say(format_args!(
            "warning: {name} was built unchecked: {}",
            krate.reason
        ));
        format!("could not watch {name}")
    };
    let mut gaps: Vec<String> = crates.into_iter().map(warn).collect();
    gaps.dedup();
    gaps
}

fn cargo(project: &Project, words: &[OsString], preload: Option<OsString>) -> Result<Command> {
    let folder = &project.folder;
    // Cargo splits a runner at spaces, which this path cannot have.
    let runner = format!("/proc/{}/exe {}", process::id(), settings::RUNNER);
    let variables: [(&str, OsString); 6] = [
        ("CARGO_TARGET_DIR", folder.into()),
        ("CARGO_BUILD_BUILD_DIR", folder.into()),
        // With a target named, build scripts and macros are compiled apart, and can be left alone.
        ("CARGO_BUILD_TARGET", TARGET.into()),
        (
            "CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_RUNNER",
            runner.into(),
        ),
        ("RUSTC_WRAPPER", folder.join(settings::RUSTC).into()),
        ("RUSTDOC", folder.join(settings::RUSTDOC).into()),
    ];
    let earlier = |(name, _): &(&str, _)| (name.to_string(), env::var_os(name));
    let settings = Settings {
        folder: folder.into(),
        wrapper: project.wrapper.clone(),
        rustdoc: project.rustdoc.clone(),
        runner: project.runner.clone(),
        preload,
        changed: variables.iter().map(earlier).collect(),
    };

    let mut command = Command::new(&project.cargo);
    command
        .args(arguments::without(words, "--target-dir"))
        .envs(variables)
        .env(settings::VARIABLE, serde_json::to_string(&settings)?)
        .env_remove(super::rustc::BUILD_SCRIPT_VARIABLE);
    Ok(command)
}
