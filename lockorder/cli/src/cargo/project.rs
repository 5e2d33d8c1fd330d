//! What Cargo and its configuration say about the project.

use std::ffi::{OsStr, OsString};
use std::path::{self, PathBuf};
use std::process::{Command, Stdio};
use std::{env, panic, thread};

use anyhow::{Context, Result, anyhow, bail, ensure};
use cargo_config2::Config;
use serde::Deserialize;

use super::arguments;
use super::settings::TARGET;

/// The oldest Rust that compiles the shim is 1.`OLDEST`.
const OLDEST: u32 = 86;

pub struct Project {
    pub cargo: OsString,
    pub compiler: Compiler,
    /// Our folder in the project's target directory.
    pub folder: PathBuf,
    pub lock_file: PathBuf,
    pub wrapper: Option<OsString>,
    pub rustdoc: OsString,
    pub runner: Vec<OsString>,
}

pub struct Compiler {
    pub path: OsString,
    /// All that `rustc -vV` says.
    pub version: String,
    /// The 95 of 1.95.
    pub minor: u32,
}

#[derive(Deserialize)]
struct Metadata {
    target_directory: PathBuf,
    workspace_root: PathBuf,
}

impl Project {
    /// Finds the project that Cargo would build, given `words` as its arguments.
    pub fn find(words: &[OsString]) -> Result<Project> {
        let cargo = env::var_os("CARGO").unwrap_or_else(|| "cargo".into());
        let config = Config::load().context("cannot read Cargo's configuration")?;
        let rustc = (config.build.rustc.clone()).map_or("rustc".into(), Into::into);
        // These two are most of what a run adds to a short test suite.
        let (metadata, compiler) = thread::scope(|scope| {
            let compiler = scope.spawn(|| Compiler::at(rustc));
            (metadata(&cargo, words), compiler.join())
        });
        let metadata = metadata?;
        refuse_what_would_go_unwatched(&config, words)?;

        let target_directory = match arguments::values(words, "--target-dir").last() {
            Some(given) => path::absolute(given).context("--target-dir")?,
            None => metadata.target_directory,
        };
        let runner = config.runner(TARGET)?.map(|runner| {
            let program = [runner.path.into_os_string()];
            program.into_iter().chain(runner.args).collect()
        });
        let build = config.build;
        Ok(Project {
            cargo,
            compiler: compiler.unwrap_or_else(|panic| panic::resume_unwind(panic))?,
            folder: target_directory.join("lockorder"),
            lock_file: metadata.workspace_root.join("Cargo.lock"),
            wrapper: build.rustc_wrapper.map(Into::into),
            rustdoc: build.rustdoc.map_or("rustdoc".into(), Into::into),
            runner: runner.unwrap_or_default(),
        })
    }
}

fn metadata(cargo: &OsStr, words: &[OsString]) -> Result<Metadata> {
    let mut command = Command::new(cargo);
    command.args(["metadata", "--no-deps", "--format-version=1"]);
    for option in ["--manifest-path", "--config"] {
        for value in arguments::values(words, option) {
            command.arg(option).arg(value);
        }
    }
    let json = output(&mut command).context("found no project to check")?;
    serde_json::from_str(&json).context("cannot understand `cargo metadata`")
}

fn refuse_what_would_go_unwatched(config: &Config, words: &[OsString]) -> Result<()> {
    let given = arguments::values(words, "--target");
    let given = given.iter().map(|target| target.to_string_lossy());
    for target in config.build_target_for_cli(given)? {
        ensure!(
            target == TARGET || target == "host-tuple",
            "cannot check a build for {target}: only {TARGET} is supported"
        );
    }
    for setting in arguments::values(words, "--config") {
        let setting = setting.to_string_lossy();
        let key = setting.split_once('=').map_or("", |(key, _)| key.trim());
        let ours = [
            ".rustc",
            ".rustc-wrapper",
            ".rustdoc",
            ".runner",
            ".build-dir",
        ];
        ensure!(
            !ours.iter().any(|ending| key.ends_with(ending)),
            "cannot take {key} from --config: set it in the environment, or in .cargo/config.toml"
        );
    }
    Ok(())
}

impl Compiler {
    fn at(path: OsString) -> Result<Compiler> {
        let version = output(Command::new(&path).arg("-vV"))?;
        let field = |name| version.lines().find_map(|line| line.strip_prefix(name));
        let (Some(host), Some(release)) = (field("host: "), field("release: ")) else {
            bail!("{} does not say which Rust it is", path.display());
        };
        ensure!(
            host == TARGET,
            "cannot check a build on {host}: only {TARGET} is supported"
        );
        let minor = release.split('.').nth(1).and_then(|it| it.parse().ok());
        let minor = minor
            .filter(|&minor| minor >= OLDEST)
            .ok_or_else(|| anyhow!("Rust {release} is too old: 1.{OLDEST} or later is needed"))?;
        Ok(Compiler {
            path,
            version,
            minor,
        })
    }
}

/// What `command` prints. If it fails, the error is what it complained of.
fn output(command: &mut Command) -> Result<String> {
    let output = (command.stdin(Stdio::null()).output())
        .with_context(|| format!("cannot run {}", command.get_program().display()))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    let complaint: Vec<_> = complaint.split_whitespace().collect();
    let complaint = complaint.strip_prefix(&["error:"]).unwrap_or(&complaint);
    ensure!(output.status.success(), "{}", complaint.join(" "));
    Ok(String::from_utf8_lossy(&output.stdout).into())
}
