//! Projects to try the command on.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::support::{Run, fixture, json_lines, run};

pub struct Project(pub PathBuf);

impl Project {
    /// A project with no files yet. Its build is kept from one run of the tests to the next.
    pub fn new(name: &str) -> Project {
        let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join("cargo lockorder");
        let project = Project(root.join(name));
        fs::create_dir_all(&project.0).unwrap();
        project
    }

    /// A package whose programs are these files of `tests/programs/rust`.
    pub fn of_programs(name: &str, programs: &[&str], dependencies: &str) -> Project {
        let mut manifest = format!("[workspace]\n[dependencies]\n{dependencies}\n");
        for program in programs {
            let path = fixture(&format!("programs/rust/{program}.rs"));
            manifest += &format!("[[bin]]\nname = {program:?}\npath = {path:?}\n");
        }
        let project = Project::new(name);
        project.package(".", name, &manifest);
        project
    }

    pub fn package(&self, folder: &str, name: &str, rest: &str) -> &Self {
        let head = format!("[package]\nname = {name:?}\nversion = \"0.1.0\"\nedition = \"2024\"");
        self.file(
            &format!("{folder}/Cargo.toml"),
            &format!("{head}\n{rest}\n"),
        )
    }

    /// Writes a file, unless it has that text already.
    pub fn file(&self, path: &str, text: &str) -> &Self {
        let path = self.0.join(path);
        if fs::read_to_string(&path).ok().as_deref() != Some(text) {
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        self
    }

    /// `program`, in the project's folder and free of the settings of the build that made this test.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.0).stdin(Stdio::null());
        for name in [
            "CARGO_TARGET_DIR",
            "CARGO_BUILD_BUILD_DIR",
            "RUSTFLAGS",
            "RUSTC_WRAPPER",
        ] {
            command.env_remove(name);
        }
        command
    }

    /// `cargo lockorder`, with the words of `line` as its arguments.
    pub fn checker(&self, line: &str) -> Command {
        let mut command = self.command(env!("CARGO_BIN_EXE_cargo-lockorder"));
        command.arg("lockorder").args(line.split_whitespace());
        command
    }

    pub fn check(&self, line: &str) -> Run {
        run(&mut self.checker(line))
    }

    /// Like `check`, and also returns the findings other than notes.
    pub fn findings(&self, line: &str) -> (Run, Vec<Value>) {
        let json = tempfile::NamedTempFile::new().unwrap();
        let mut command = self.checker("--json");
        let run = run(command.arg(json.path()).args(line.split_whitespace()));
        let mut findings = json_lines(json.path());
        findings.retain(|finding| finding["kind"] != "note");
        (run, findings)
    }

    /// Runs each scenario of `program`, and compares the verdict.
    pub fn judge(&self, program: &str, scenarios: &[(&str, Verdict)]) {
        for &(scenario, verdict) in scenarios {
            let causes = |options: &str| {
                let line = format!("{options} --timeout 60 run -q --bin {program} -- {scenario}");
                let (run, findings) = self.findings(&line);
                let cause = |finding: &Value| finding["cause"].as_str().unwrap().to_owned();
                run.exits(if findings.is_empty() { 0 } else { 66 });
                (findings.iter().map(cause).collect::<Vec<_>>(), run.stderr)
            };
            let expect = |options, expected: &[&str]| {
                let (causes, stderr) = causes(options);
                assert_eq!(causes, expected, "{scenario} {options}:\n{stderr}");
            };
            match verdict {
                Verdict::Clean => expect("--strict", &[]),
                Verdict::Inversion => expect("", &["order-cycle"]),
                Verdict::Hazard(cause) => {
                    expect("--strict", &[cause]);
                    expect("", &[]);
                }
                Verdict::Deadlock(cause) => {
                    let (causes, stderr) = causes("");
                    assert_eq!(
                        causes.last().map(|it| &**it),
                        Some(cause),
                        "{scenario}:\n{stderr}"
                    );
                }
                Verdict::StrictDeadlock => expect("--strict", &["wait-cycle"]),
            }
        }
    }
}

#[derive(Clone, Copy)]
pub enum Verdict {
    /// Nothing, even with `--strict`.
    Clean,
    Inversion,
    /// This cause with `--strict`, and nothing without.
    Hazard(&'static str),
    /// The run ends with this cause.
    Deadlock(&'static str),
    /// With `--strict`, the run ends with a cycle of waits.
    StrictDeadlock,
}

/// `program.rs:LINE`, for the line of that test program which ends with `comment`.
pub fn place(program: &str, comment: &str) -> String {
    let source = fs::read_to_string(fixture(&format!("programs/rust/{program}.rs"))).unwrap();
    let index = source.lines().position(|line| line.ends_with(comment));
    format!("{program}.rs:{}", index.unwrap() + 1)
}
