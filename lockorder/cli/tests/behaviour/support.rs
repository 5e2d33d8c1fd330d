//! Compiles the test programs and runs the command.

#![allow(dead_code, reason = "each test binary uses a part of this")]

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

const DEADLINE: Duration = Duration::from_secs(180);

pub fn fixture(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests")
        .join(path)
}

/// The line of a test program that carries `comment`.
pub fn line_of(source: &str, comment: &str) -> usize {
    let text = fs::read_to_string(fixture("programs").join(source)).unwrap();
    1 + text
        .lines()
        .position(|line| line.contains(comment))
        .unwrap()
}

/// Compiles `tests/programs/{source}`, once for each content and set of flags.
pub fn compile(source: &str, flags: &[&str]) -> PathBuf {
    let path = fixture("programs").join(source);
    let mut hasher = DefaultHasher::new();
    (
        fs::read(&path).unwrap(),
        ["scenario.h", "stages.h"]
            .map(|header| fs::read(fixture("programs").join(header)).unwrap()),
        &path,
        flags,
    )
        .hash(&mut hasher);
    let directory =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("lockorder-{:x}", hasher.finish()));
    fs::create_dir_all(&directory).unwrap();
    let (program, done) = (
        directory.join(path.file_stem().unwrap()),
        directory.join("done"),
    );

    let turn = File::create(directory.join("lock")).unwrap();
    turn.lock().unwrap();
    if !done.exists() {
        let (compiler, standard) = if source.ends_with(".c") {
            ("gcc", "-std=gnu11")
        } else {
            ("g++", "-std=gnu++17")
        };
        let mut command = Command::new(compiler);
        command
            .args([standard, "-g", "-pthread", "-o"])
            .args([&program, &path])
            .args(flags)
            .arg("-ldl");
        assert!(
            command.status().expect("a compiler is installed").success(),
            "{command:?} failed"
        );
        File::create(done).unwrap();
    }
    program
}

pub fn lockorder() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lockorder"));
    command.stdin(Stdio::null());
    command
}

/// The command, about to watch a shell script.
pub fn shell(script: &str) -> Command {
    let mut command = lockorder();
    command.args(["--", "sh", "-c", script]);
    command
}

#[derive(Debug)]
pub struct Run {
    pub status: ExitStatus,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Run {
    #[track_caller]
    pub fn exits(&self, code: i32) -> &Self {
        assert_eq!(self.status.code(), Some(code), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        assert!(
            self.stderr.contains(text),
            "no {text:?} in:\n{}",
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn never_says(&self, text: &str) -> &Self {
        assert!(!self.stderr.contains(text), "{text:?} in:\n{}", self.stderr);
        self
    }
}

/// Waits until `ready` gives a value.
#[track_caller]
pub fn eventually<T>(what: &str, mut ready: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = ready() {
            return value;
        }
        assert!(start.elapsed() < DEADLINE, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(3));
    }
}

/// A command that is under way, and is killed if the test fails first.
pub struct Running {
    pub child: Child,
    output: TempDir,
}

impl Running {
    pub fn start(command: &mut Command) -> Running {
        let output = TempDir::new().unwrap();
        let file = |name| File::create(output.path().join(name)).unwrap();
        let child = command.stdout(file("out")).stderr(file("err")).spawn();
        Running {
            child: child.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}")),
            output,
        }
    }

    pub fn stdout(&self) -> Vec<u8> {
        fs::read(self.output.path().join("out")).unwrap()
    }

    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.output.path().join("err")).unwrap()).into()
    }

    /// Waits for a whole line of standard output.
    pub fn first_line(&self) -> String {
        eventually("a line of output", || {
            let output = String::from_utf8(self.stdout()).ok()?;
            Some(output.split_once('\n')?.0.to_owned())
        })
    }

    pub fn finish(mut self) -> Run {
        let status = eventually("the command to end", || self.child.try_wait().unwrap());
        Run {
            status,
            stdout: self.stdout(),
            stderr: self.stderr(),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

pub fn run(command: &mut Command) -> Run {
    Running::start(command).finish()
}

/// Makes files through a child. A descriptor of this process could leak into another test's fork,
/// and a file that is open for writing cannot be run.
pub fn prepare(directory: &TempDir, script: &str) {
    run(Command::new("sh")
        .args(["-ec", script])
        .current_dir(directory))
    .exits(0);
}

/// Runs `program` with `arguments` under the command with `options`, and returns its JSON findings.
pub fn watch(options: &[&str], program: &Path, arguments: &[&str]) -> (Run, Vec<Value>) {
    let json = tempfile::NamedTempFile::new().unwrap();
    let run = run(lockorder()
        .args(options)
        .arg("--json")
        .arg(json.path())
        .arg("--")
        .arg(program)
        .args(arguments));
    (run, json_lines(json.path()))
}

pub fn json_lines(path: &Path) -> Vec<Value> {
    fs::read_to_string(path)
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}
