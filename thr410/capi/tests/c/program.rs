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

/// One program, unoptimised with the static library and optimised with the shared one.
pub struct Program([PathBuf; 2]);

impl Program {
    pub fn build(name: &str, dialect: &str) -> Self {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("thr410-capi");
        fs::create_dir_all(&folder).unwrap();
        let builds = [("-O0", "a"), ("-O2 -fstack-protector-strong", "so")];
        Self(builds.map(|(flags, extension)| {
            let executable = folder.join(format!("{name}-{extension}"));
            let mut gcc = Command::new("gcc");
            gcc.current_dir(package())
                .args(flags.split(' '))
                .args(dialect.split(' '))
                .args(["-fno-builtin", "-Iinclude", "-pthread", "-s"])
                .arg(format!("tests/programs/{name}.c"))
                .arg(library(extension))
                .args(["-ldl", "-o"])
                .arg(&executable);
            succeed(&mut gcc);
            executable
        }))
    }

    /// Runs each build with these arguments and this input, and has `check` judge its output.
    pub fn run(&self, arguments: &str, input: &str, check: impl Fn(&Output) -> bool) {
        for executable in &self.0 {
            let (reader, mut writer) = std::io::pipe().unwrap();
            writer.write_all(input.as_bytes()).unwrap();
            drop(writer);
            // `timeout` passes on the signal that its command died of.
            let output = Command::new("sh")
                .args(["-c", "ulimit -c 0; exec timeout 200 \"$@\"", "sh"])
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
            assert!(check(&output), "{executable:?} {arguments}: {output:?}");
        }
    }
}
