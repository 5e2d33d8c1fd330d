//! Compiles a C program in both of the ways that it must work, and runs it.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::{env, fs};

pub fn package() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Cargo puts the libraries beside the test that it built them for.
pub fn library(extension: &str) -> PathBuf {
    env::current_exe()
        .unwrap()
        .with_file_name(format!("libthr410_capi.{extension}"))
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into()
}

/// Runs a command that must succeed without a warning, and returns what it printed.
pub fn succeed(command: &mut Command) -> String {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let complaints = text(&output.stderr);
    assert!(
        output.status.success() && complaints.is_empty(),
        "{command:?}: {complaints}"
    );
    text(&output.stdout)
}

/// One program, built in each of the ways that it is tested.
pub struct Program(Vec<PathBuf>);

impl Program {
    /// Builds it unoptimised with the static library, and optimised with the shared one.
    pub fn build(name: &str, dialect: &str) -> Self {
        let builds = [("-O0", "a"), ("-O2 -fstack-protector-strong", "so")];
        let compile = |(flags, extension)| {
            let flags = format!("-s {flags} {dialect}");
            compile(name, &flags, extension, &format!("{name}-{extension}"))
        };
        Self(builds.map(compile).into())
    }

    /// Runs each build with these arguments and this input, and has `check` judge its output.
    pub fn run(&self, arguments: &str, input: &str, check: impl Fn(&Output) -> bool) {
        for executable in &self.0 {
            let output = run("", executable, arguments, input);
            assert!(check(&output), "{executable:?} {arguments}: {output:?}");
        }
    }

    /// Runs one build, with variables such as `THR410_SEED=1`.
    pub fn run_with(&self, variables: &str, arguments: &str) -> Output {
        run(variables, &self.0[0], arguments, "")
    }
}

/// Compiles a file of `tests/programs` with one of the libraries, and returns the executable.
pub fn compile(name: &str, flags: &str, extension: &str, executable: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("thr410-capi");
    fs::create_dir_all(&folder).unwrap();
    let executable = folder.join(executable);
    let mut gcc = Command::new("gcc");
    gcc.current_dir(package())
        .args(flags.split_whitespace())
        .args(["-fno-builtin", "-Iinclude", "-pthread"])
        .arg(format!("tests/programs/{name}.c"))
        .arg(library(extension))
        .args(["-ldl", "-o"])
        .arg(&executable);
    succeed(&mut gcc);
    executable
}

/// Runs a program with a deadline. `prefix` is what `env` takes: variables, and a command to run under.
pub fn run(prefix: &str, executable: &Path, arguments: &str, input: &str) -> Output {
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(input.as_bytes()).unwrap();
    drop(writer);
    // `timeout` passes on the signal that its command died of.
    let output = Command::new("sh")
        .args(["-c", "ulimit -c 0; exec timeout 200 env \"$@\"", "sh"])
        .args(prefix.split_whitespace())
        .arg(executable)
        .args(arguments.split_whitespace())
        .stdin(Stdio::from(reader))
        .output()
        .unwrap();
    assert_ne!(
        output.status.code(),
        Some(124),
        "{executable:?} {arguments} hung"
    );
    output
}
