//! Suppression files, as the command's `docs/suppressions.md` defines them.
//!
//! **This module is not part of the stable API.**

use std::fs::File;
use std::io::Read;
use std::path::Path;

const VERSION: &str = "1";
const MAX_BYTES: u64 = 16 << 20;

const SCOPES: [(&str, Scope); 6] = [
    ("deadlock", Scope::Cycles),
    ("mutex", Scope::Misuse),
    ("function", Scope::Function),
    ("file", Scope::File),
    ("library", Scope::Library),
    ("finding", Scope::Finding),
];

/// ThreadSanitizer's types for what lockorder does not look for.
const IGNORED: [&str; 5] = ["race", "race_top", "thread", "signal", "called_from_lib"];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Scope {
    Cycles,
    Misuse,
    Function,
    File,
    Library,
    Finding,
}

/// What a piece of a finding's text is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Field {
    /// The function of a frame.
    Function,
    /// The path of a source file.
    File,
    /// The path of a library or an executable.
    Library,
    /// The name of a lock.
    Lock,
    /// The fingerprint of the whole finding.
    Fingerprint,
}

/// One line of a file.
#[derive(Debug, PartialEq)]
pub struct Rule {
    scope: Scope,
    pattern: String,
}

impl Rule {
    /// Whether the rule silences a finding that has this text in this field.
    pub fn covers(&self, is_cycle: bool, field: Field, text: &str) -> bool {
        let applies = match (self.scope, field) {
            (Scope::Finding, Field::Fingerprint) => return self.pattern.eq_ignore_ascii_case(text),
            (Scope::Finding, _) | (_, Field::Fingerprint) => false,
            (Scope::Cycles, _) => is_cycle,
            (Scope::Misuse, _) => !is_cycle,
            (Scope::Function, _) => field == Field::Function,
            (Scope::File, _) => field == Field::File,
            (Scope::Library, _) => field == Field::Library,
        };
        applies && matches(&self.pattern, text)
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

/// Reads a file. The error is a message for the user.
pub fn load(path: &Path) -> Result<Vec<Rule>, String> {
    let (mut bytes, shown) = (Vec::new(), path.display());
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read the suppression file {shown}: {error}"))?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(format!(
            "the suppression file {shown} is larger than 16 MiB"
        ));
    }
    parse(&bytes).map_err(|(line, error)| format!("{shown}:{line}: {error}"))
}

/// Fails with the number of the first bad line, and what is wrong with it.
pub fn parse(bytes: &[u8]) -> Result<Vec<Rule>, (usize, String)> {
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

fn parse_line(line: &str) -> Result<Option<Rule>, String> {
    // Files joined with `cat` have byte-order marks in the middle.
    let line = line.trim_start_matches('\u{feff}').trim();
    if line.is_empty() || line.starts_with('#') {
        return Ok(None);
    }
    if line.contains(['\0', char::REPLACEMENT_CHARACTER]) {
        return Err("this line is not UTF-8 text; save the file as UTF-8".into());
    }
    let shown: String = line.chars().take(80).collect();
    let refuse = |why: &str| Err(format!("`{shown}` {why}"));
    let Some((name, pattern)) = line.split_once(':') else {
        return refuse("is not of the form TYPE:PATTERN, such as `deadlock:my_function`");
    };
    let (name, pattern) = (name.trim().to_ascii_lowercase(), pattern.trim());
    if name == "version" && pattern != VERSION {
        return Err(format!(
            "the file says `{shown}`, and this lockorder reads version {VERSION}"
        ));
    }
    if name == "version" || IGNORED.contains(&name.as_str()) {
        return Ok(None);
    }
    let Some(&(_, scope)) = SCOPES.iter().find(|(known, _)| *known == name) else {
        let types = SCOPES.map(|(known, _)| known).join(", ");
        return refuse(&format!("has an unknown type; the types are {types}"));
    };
    if pattern.is_empty() {
        return refuse("has no pattern; `*` matches everything");
    }
    if pattern.contains(" #") || pattern.contains("\t#") {
        return refuse("ends in a comment, which needs a line of its own");
    }
    Ok(Some(Rule {
        scope,
        pattern: pattern.to_owned(),
    }))
}

#[cfg(test)]
mod tests;
