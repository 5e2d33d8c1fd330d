//! Stands between Cargo and the compiler.
//!
//! A crate is compiled in the most checked way that works: from an edited copy if it is one that we
//! hook, then against the shim, and last as Cargo asked. If no way works, the fault is the crate's.

use std::ffi::{OsStr, OsString};
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use super::arguments::values;
use super::edit::Copy;
use super::settings::{Settings, TARGET};
use super::{hooked, shim, unwatched};
use crate::status;

/// Cargo sets this for build scripts alone. What they compile is theirs, and is left alone.
pub const BUILD_SCRIPT_VARIABLE: &str = "CARGO_CFG_TARGET_OS";

/// Runs the compiler, which is the first of `words`.
pub fn compile(words: &[OsString]) -> Result<u8> {
    let settings = Settings::inherited()?;
    let plain = [settings.wrapper.as_slice(), words].concat();
    let Some(unit) = Unit::of(words)? else {
        return replace_process(&plain);
    };
    let build = settings.folder();
    let entry = unwatched::Entry::new(build, &unit.name, unit.variant());
    let shimmed = [&plain[..], &shim::flags(build), &unit.flags_for_stacks()].concat();

    let mut reason = None;
    if let Some((edits, source)) = hooked::edits(&unit.name).zip(unit.library_source()) {
        match edits.and_then(|edits| Copy::new(build, &unit.stem(), source, edits)) {
            Ok(copy) => {
                let outcome = Outcome::of(&unit.compiling(&copy, &shimmed, build))?;
                if outcome.is_final() {
                    copy.restore_paths_in(&unit.dependency_file())?;
                    entry.set(None)?;
                    return outcome.show();
                }
                reason = Some(format!(
                    "the hooks do not compile in it ({})",
                    outcome.cause()
                ));
            }
            Err(error) => reason = Some(format!("{error:#}")),
        }
    }

    let outcome = Outcome::of(&shimmed)?;
    if outcome.is_final() {
        entry.set(reason)?;
        return outcome.show();
    }
    let unchecked = Outcome::of(&plain)?;
    if !unchecked.status.success() {
        return outcome.show();
    }
    let cause = outcome.cause();
    entry.set(Some(format!(
        "`{}` does not compile with the checked `std` ({cause})",
        unit.name
    )))?;
    unchecked.show()
}

/// Runs `rustdoc`, which compiles the doctests.
pub fn document(words: &[OsString]) -> Result<u8> {
    let settings = Settings::inherited()?;
    let mut line = [std::slice::from_ref(&settings.rustdoc), words].concat();
    if let Some(unit) = Unit::of(words)?.filter(|unit| unit.has("--test")) {
        line.extend(shim::flags(settings.folder()));
        line.extend(unit.flags_for_stacks());
    }
    replace_process(&line)
}

fn replace_process(line: &[OsString]) -> Result<u8> {
    let (program, words) = line.split_first().context("no compiler was given")?;
    let error = Command::new(program).args(words).exec();
    Err(error).with_context(|| format!("cannot run {}", program.display()))
}

/// A crate that will be part of a checked program.
struct Unit {
    name: String,
    /// The compiler's arguments, with those of any `@file`.
    words: Vec<OsString>,
}

impl Unit {
    /// `None` for a build script, a macro, what those use, and a mere question to the compiler.
    fn of(words: &[OsString]) -> Result<Option<Unit>> {
        let expand = |word: &OsString| {
            let file = word.to_str().and_then(|word| word.strip_prefix('@'));
            match file.and_then(|path| fs::read_to_string(path).ok()) {
                Some(text) => text.lines().map(Into::into).collect(),
                None => vec![word.clone()],
            }
        };
        let words: Vec<OsString> = words.iter().flat_map(expand).collect();
        let last = |option| values(&words, option).pop();
        let (Some(target), Some(name)) = (last("--target"), last("--crate-name")) else {
            return Ok(None);
        };
        let is_question = words.iter().any(|word| word == "-");
        if is_question || env::var_os(BUILD_SCRIPT_VARIABLE).is_some() {
            return Ok(None);
        }
        ensure!(
            target == TARGET,
            "cannot check a build for {}: only {TARGET} is supported",
            target.display()
        );
        let name = name.to_string_lossy().into_owned();
        Ok(Some(Unit { name, words }))
    }

    fn has(&self, flag: &str) -> bool {
        self.words.iter().any(|word| word == flag)
    }

    /// Its kind, profile and features. Unlike `stem`, this stays the same when a dependency changes.
    fn variant(&self) -> [Vec<&OsStr>; 3] {
        ["--crate-type", "--out-dir", "--cfg"].map(|option| values(&self.words, option))
    }

    /// The value of the code-generation option `name`, as Cargo writes it.
    fn codegen(&self, name: &str) -> Option<&str> {
        let mut options = values(&self.words, "-C").into_iter().rev();
        options.find_map(|option| option.to_str()?.strip_prefix(name)?.strip_prefix('='))
    }

    /// Reports need frames that are cheap to walk, with their names and lines.
    fn flags_for_stacks(&self) -> Vec<OsString> {
        let has_names = matches!(self.codegen("debuginfo"), Some("2" | "full"));
        let flags = ["-Cforce-frame-pointers=yes", "-Cstrip=none"].into_iter();
        let flags = flags.chain((!has_names).then_some("-Cdebuginfo=1"));
        flags.map(Into::into).collect()
    }

    fn library_source(&self) -> Option<&Path> {
        let mut paths = self.words.iter().map(Path::new);
        paths.find(|path| path.ends_with("lib.rs"))
    }

    /// What the compiler's output files are named after.
    fn stem(&self) -> String {
        self.name.clone() + self.codegen("extra-filename").unwrap_or_default()
    }

    fn dependency_file(&self) -> PathBuf {
        let folder = values(&self.words, "--out-dir").pop().unwrap_or_default();
        Path::new(folder).join(self.stem() + ".d")
    }

    /// `line`, changed to compile `copy`.
    fn compiling(&self, copy: &Copy, line: &[OsString], build: &Path) -> Vec<OsString> {
        let mut line = copy.substitute_in(line);
        line.push(shim::remapping(build));
        if values(&self.words, "--cap-lints").is_empty() {
            line.push("--cap-lints=allow".into());
        }
        line
    }
}

/// One run of the compiler. Its messages are held back for as long as another run may follow.
struct Outcome {
    status: ExitStatus,
    held_back: Vec<u8>,
    /// Whether Cargo has been told of the crate's metadata, and may be compiling against it.
    is_announced: bool,
}

impl Outcome {
    fn of(line: &[OsString]) -> Result<Outcome> {
        let mut child = (Command::new(&line[0]).args(&line[1..]))
            .stderr(Stdio::piped())
            .spawn()
            .with_context(|| format!("cannot run {}", OsStr::display(&line[0])))?;
        let (mut held_back, mut is_announced) = (Vec::new(), false);
        for message in BufReader::new(child.stderr.take().expect("it is piped")).split(b'\n') {
            let message = message?;
            is_announced |= field(&message, "emit").is_some_and(|kind| kind == "metadata");
            held_back.extend(message.into_iter().chain([b'\n']));
            if is_announced {
                io::stderr().write_all(&held_back)?;
                held_back.clear();
            }
        }
        Ok(Outcome {
            status: child.wait()?,
            held_back,
            is_announced,
        })
    }

    /// Whether there is no point in trying another way. The compiler's status for errors is 1.
    fn is_final(&self) -> bool {
        self.status.code() != Some(1) || self.is_announced
    }

    /// The first error.
    fn cause(&self) -> String {
        let mut messages = self.held_back.split(|&byte| byte == b'\n');
        let error = messages.find(|it| field(it, "level").is_some_and(|level| level == "error"));
        (error.and_then(|error| field(error, "message")))
            .unwrap_or_else(|| "no reason given".into())
    }

    fn show(self) -> Result<u8> {
        io::stderr().write_all(&self.held_back)?;
        let code = self.status.code();
        let code = code.with_context(|| format!("the compiler ended with {}", self.status))?;
        Ok(u8::try_from(code).unwrap_or(status::FAILED))
    }
}

/// A text field of one of the compiler's JSON messages.
fn field(message: &[u8], name: &str) -> Option<String> {
    let message: serde_json::Value = serde_json::from_slice(message).ok()?;
    Some(message.get(name)?.as_str()?.into())
}
