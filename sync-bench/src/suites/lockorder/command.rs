//! The `lockorder` command on unmodified programs, beside ThreadSanitizer and Helgrind.

mod programs;

use std::cell::OnceCell;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};
use std::rc::Rc;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::{Config, Metric, Role, Sample, Scenario, Target, workspace_root};

const OURS: &str = "lockorder command";
const UNCHECKED: &str = "unchecked";
const THREAD_SANITIZER: &str = "ThreadSanitizer";
const HELGRIND: &str = "Helgrind";

const NESTED: &str = "command: nested locks, 2 threads";

pub fn scenarios(_: &Config) -> Result<Vec<Scenario>> {
    if !cfg!(all(target_arch = "x86_64", target_env = "gnu")) {
        return Ok(Vec::new());
    }
    let checker = Rc::new(Checker::default());
    Ok(vec![
        nested(&checker)?,
        programs::sqlite(&checker),
        programs::kyoto_cabinet(&checker),
        programs::memcached(&checker),
    ])
}

fn nested(checker: &Rc<Checker>) -> Result<Scenario> {
    let method = "A C program's two threads each take their own two pthread mutexes, nested, in a \
        loop. Start-up is left out. Both peers look for data races too.";
    let mut scenario = Scenario::new(NESTED, method, Metric::cost("ns a round"));
    let directory = Rc::new(TempDir::new()?);
    fs::write(directory.path().join("nested.c"), include_str!("command.c"))?;
    let builds = |name: &str, flags: &[&str]| {
        let mut gcc = Command::new("gcc");
        gcc.current_dir(&*directory)
            .args(["-O2", "-g", "-pthread", "nested.c", "-o", name])
            .args(flags);
        output(&mut gcc)
            .and_then(|_| output(Command::new(directory.path().join(name)).args(["1", "1"])))
            .is_ok()
    };
    if !builds("plain", &[]) {
        return Ok(scenario.skip(OURS, "gcc is not installed"));
    }

    let mut contenders = vec![
        (UNCHECKED, Role::Reference, "plain", Under::Nothing),
        (OURS, Role::Ours, "plain", Under::Ours(checker.clone())),
    ];
    if builds("sanitized", &["-fsanitize=thread"]) {
        contenders.push((THREAD_SANITIZER, Role::Peer, "sanitized", Under::Nothing));
    } else {
        scenario = scenario.skip(
            THREAD_SANITIZER,
            "gcc's libtsan is not installed, or does not run here",
        );
    }
    if is_installed("valgrind") {
        contenders.push((HELGRIND, Role::Peer, "plain", Under::Helgrind));
    } else {
        scenario = scenario.skip(HELGRIND, "valgrind is not installed");
    }
    for (name, role, program, under) in contenders {
        let directory = directory.clone();
        // Each turn's time sets the next turn's length, as the contenders differ a thousandfold.
        let mut estimate = None;
        scenario = scenario.contender(name, role, move |config| {
            let time = |rounds: f64| -> Result<f64> {
                let mut command = under.command(directory.path().join(program))?;
                let printed = under.run(command.args(["2", &format!("{:.0}", rounds.max(1.0))]))?;
                Ok(printed.trim().parse()?)
            };
            let guess = estimate.map_or_else(|| time(5000.0), Ok)?;
            let nanoseconds = time(config.slice.as_nanos() as f64 / guess)?;
            estimate = Some(nanoseconds);
            Ok(Sample::new(nanoseconds))
        });
    }
    Ok(scenario
        .micro()
        .target(Target::versus(OURS, UNCHECKED).floor(2.5).aim(1.3)))
}

/// What a program runs under.
enum Under {
    Nothing,
    Ours(Rc<Checker>),
    Helgrind,
}

impl Under {
    fn command(&self, program: impl Into<OsString>) -> Result<Command> {
        let (tool, options): (PathBuf, &[&str]) = match self {
            Under::Nothing => return Ok(Command::new(program.into())),
            Under::Ours(checker) => (checker.path()?.clone(), &["--"]),
            Under::Helgrind => ("valgrind".into(), &["-q", "--tool=helgrind"]),
        };
        let mut command = Command::new(tool);
        command.args(options).arg(program.into());
        Ok(command)
    }

    /// Returns what the program printed.
    fn run(&self, command: &mut Command) -> Result<String> {
        self.printed(output(command)?)
    }

    fn printed(&self, Output { stdout, stderr, .. }: Output) -> Result<String> {
        let closing = String::from_utf8_lossy(&stderr);
        let watched =
            closing.contains("lockorder: watched") && !closing.contains("watched 0 locks");
        ensure!(
            watched || !matches!(self, Under::Ours(_)),
            "no lock was watched: {closing}"
        );
        Ok(String::from_utf8(stdout)?)
    }
}

/// The command, built when it first takes a turn.
#[derive(Default)]
struct Checker(OnceCell<PathBuf>);

impl Checker {
    fn path(&self) -> Result<&PathBuf> {
        if let Some(path) = self.0.get() {
            return Ok(path);
        }
        let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
        cargo.current_dir(workspace_root());
        cargo.args([
            "build",
            "--quiet",
            "--release",
            "--package=lockorder-cli",
            "--bin=lockorder",
            "--message-format=json-render-diagnostics",
        ]);
        let path = String::from_utf8(output(&mut cargo)?.stdout)?
            .lines()
            .filter_map(|line| serde_json::from_str::<serde_json::Value>(line).ok())
            .filter(|message| message["target"]["name"] == "lockorder")
            .find_map(|message| Some(PathBuf::from(message["executable"].as_str()?)))
            .context("Cargo built no lockorder command")?;
        Ok(self.0.get_or_init(|| path))
    }
}

fn is_installed(program: &str) -> bool {
    Command::new(program).arg("--version").output().is_ok()
}

fn output(command: &mut Command) -> Result<Output> {
    let output = command
        .stdin(Stdio::null())
        .output()
        .with_context(|| format!("cannot run {command:?}"))?;
    ensure!(
        output.status.success(),
        "{command:?} failed: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(output)
}
