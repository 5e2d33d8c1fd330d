//! Suppression files, as `docs/suppressions.md` defines them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use lockorder_preload::protocol::Cause;

use crate::finding::{Finding, Frame, Step, Use};

const VERSION: &str = "1";
const MAX_BYTES: u64 = 16 << 20;

const SCOPES: [(&str, Scope); 5] = [
    ("deadlock", Scope::Cycles),
    ("mutex", Scope::Misuse),
    ("function", Scope::Function),
    ("file", Scope::File),
    ("library", Scope::Library),
];

/// ThreadSanitizer's types for what this command does not look for.
const IGNORED: [&str; 5] = ["race", "race_top", "thread", "signal", "called_from_lib"];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Scope {
    Cycles,
    Misuse,
    Function,
    File,
    Library,
}

#[derive(Debug, PartialEq)]
pub struct Rule {
    scope: Scope,
    pattern: String,
}

impl Rule {
    pub fn covers(&self, finding: &Finding) -> bool {
        let applies = match (finding.cause, self.scope) {
            // The program is about to be ended, and the user has to learn why.
            (Cause::WaitCycle | Cause::Timeout, _) => false,
            (cause, Scope::Cycles) => cause.is_cycle(),
            (cause, Scope::Misuse) => !cause.is_cycle(),
            _ => true,
        };
        applies
            && finding
                .steps
                .iter()
                .flat_map(Step::uses)
                .any(|call| self.covers_call(call))
    }

    fn covers_call(&self, call: &Use) -> bool {
        let fits = |name: &Option<String>| {
            name.as_ref()
                .is_some_and(|name| matches(&self.pattern, name))
        };
        let in_stack =
            |field: fn(&Frame) -> &Option<String>| call.stack.iter().map(field).any(fits);
        let function = || in_stack(|frame| &frame.function);
        let file = || in_stack(|frame| &frame.file);
        let library = || in_stack(|frame| &frame.module);
        match self.scope {
            Scope::Function => function(),
            Scope::File => file(),
            Scope::Library => library(),
            Scope::Cycles | Scope::Misuse => {
                function() || file() || library() || fits(&call.lock.name)
            }
        }
    }
}

/// Whether `pattern` occurs in `name`. `*` is any text, and `^` and `$` tie it to the ends.
fn matches(pattern: &str, name: &str) -> bool {
    let (from_start, pattern) = pattern
        .strip_prefix('^')
        .map_or((false, pattern), |rest| (true, rest));
    let (to_end, pattern) = pattern
        .strip_suffix('$')
        .map_or((false, pattern), |rest| (true, rest));
    if from_start && to_end && !pattern.contains('*') {
        return name == pattern;
    }
    let mut pieces = pattern.split('*');
    let first = if from_start { pieces.next() } else { None };
    let last = if to_end { pieces.next_back() } else { None };
    let middle = name
        .strip_prefix(first.unwrap_or(""))
        .and_then(|rest| rest.strip_suffix(last.unwrap_or("")));
    middle
        .and_then(|middle| pieces.try_fold(middle, |rest, piece| Some(rest.split_once(piece)?.1)))
        .is_some()
}

pub fn load(path: &Path) -> Result<Vec<Rule>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read the suppression file {}", path.display()))?;
    ensure!(
        bytes.len() as u64 <= MAX_BYTES,
        "the suppression file {} is larger than 16 MiB",
        path.display()
    );
    parse(&bytes).map_err(|(line, error)| anyhow!("{}:{line}: {error}", path.display()))
}

/// Fails with the number of the first bad line.
fn parse(bytes: &[u8]) -> Result<Vec<Rule>, (usize, anyhow::Error)> {
    let text = decode(bytes).replace("\r\n", "\n");
    let rule = |(index, line)| {
        parse_line(line)
            .map_err(|error| (index + 1, error))
            .transpose()
    };
    text.split(['\n', '\r'])
        .enumerate()
        .filter_map(rule)
        .collect()
}

/// UTF-16 behind its byte-order mark, and otherwise UTF-8. What is invalid becomes U+FFFD.
fn decode(bytes: &[u8]) -> String {
    let (unit, rest): (fn([u8; 2]) -> u16, _) = match bytes {
        [0xff, 0xfe, rest @ ..] => (u16::from_le_bytes, rest),
        [0xfe, 0xff, rest @ ..] => (u16::from_be_bytes, rest),
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    String::from_utf16_lossy(
        &rest
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(unit)
            .collect::<Vec<_>>(),
    )
}

fn parse_line(line: &str) -> Result<Option<Rule>> {
    // Files joined with `cat` have byte-order marks in the middle.
    let line = line.trim_start_matches('\u{feff}').trim();
    if line.is_empty() || line.starts_with('#') {
        return Ok(None);
    }
    ensure!(
        !line.contains(['\0', char::REPLACEMENT_CHARACTER]),
        "this line is not UTF-8 text; save the file as UTF-8"
    );
    let shown: String = line.chars().take(80).collect();
    let Some((name, pattern)) = line.split_once(':') else {
        bail!("`{shown}` is not of the form TYPE:PATTERN, such as `deadlock:my_function`");
    };
    let (name, pattern) = (name.trim().to_ascii_lowercase(), pattern.trim());
    if name == "version" {
        ensure!(
            pattern == VERSION,
            "the file says `{shown}`, and this lockorder reads version {VERSION}"
        );
        return Ok(None);
    }
    if IGNORED.contains(&name.as_str()) {
        return Ok(None);
    }
    let Some(&(_, scope)) = SCOPES.iter().find(|(known, _)| *known == name) else {
        bail!(
            "`{shown}` has an unknown type; the types are {}",
            SCOPES.map(|(known, _)| known).join(", ")
        );
    };
    ensure!(
        !pattern.is_empty(),
        "`{shown}` has no pattern; `*` matches everything"
    );
    ensure!(
        !pattern.contains(" #") && !pattern.contains("\t#"),
        "`{shown}` ends in a comment, which needs a line of its own"
    );
    Ok(Some(Rule {
        scope,
        pattern: pattern.to_owned(),
    }))
}

#[cfg(test)]
mod tests;
