//! The findings as a SARIF 2.1.0 log, for services that annotate source code.

use std::collections::BTreeMap;
use std::env;
use std::path::{Path, PathBuf};

use lockorder_preload::protocol::Kind;
use serde_json::{Value, json};

use super::wording;
use crate::finding::{Finding, Frame, frame};
use crate::terminal::printable;

/// The name under which the log gives the folder that relative paths start from.
const ROOT: &str = "SRCROOT";

/// `summary` is the closing line, and `complete` whether all that ran was watched to its end.
pub fn log(summary: &str, complete: bool, findings: &[Finding]) -> String {
    let root = source_root();
    let rules = findings.iter().map(|it| (it.cause_name(), it.cause));
    let rules = BTreeMap::from_iter(rules).into_iter().map(
        |(id, cause)| json!({ "id": id, "shortDescription": message(wording::meaning(cause)) }),
    );
    let folder = format!(
        "file://{}/",
        escape(root.to_string_lossy().trim_end_matches('/'))
    );
    let log = json!({
        "version": "2.1.0",
        "runs": [{
            "tool": { "driver": {
                "name": "lockorder",
                "version": env!("CARGO_PKG_VERSION"),
                "rules": Value::from_iter(rules),
            }},
            "originalUriBaseIds": { ROOT: { "uri": folder } },
            "invocations": [{
                "executionSuccessful": true,
                "toolExecutionNotifications": [{
                    "level": if complete { "note" } else { "warning" },
                    "message": message(summary),
                }],
            }],
            "results": Value::from_iter(findings.iter().map(|finding| result(finding, &root))),
        }],
    });
    format!("{log:#}\n")
}

fn result(finding: &Finding, root: &Path) -> Value {
    let (mut related, mut stacks) = (Vec::new(), Vec::new());
    for step in &finding.steps {
        for (caption, call) in wording::calls(step) {
            let Some(culprit) = frame::culprit(&call.stack) else {
                continue;
            };
            // The schema wants the items of both lists to differ, which their numbers see to.
            let id = related.len() + 1;
            let caption = message(&format!(
                "{id}. In {}, {caption}",
                wording::thread(&step.thread)
            ));
            let mut place = location(culprit, root);
            (place["id"], place["message"]) = (id.into(), caption.clone());
            related.push(place);
            let frames = frame::telling(&call.stack).into_iter();
            let frames = frames.map(|frame| json!({ "location": location(frame, root) }));
            stacks.push(json!({ "message": caption, "frames": Value::from_iter(frames) }));
        }
    }
    let targets = finding.steps.iter().filter_map(|step| step.target.as_ref());
    let main = (targets.chain(finding.uses())).find_map(|call| frame::culprit(&call.stack));
    json!({
        "ruleId": finding.cause_name(),
        "level": if finding.kind == Kind::Note { "note" } else { "error" },
        "message": message(&format!("{}: {}", wording::kind(finding.kind), finding.message)),
        "locations": Value::from_iter(main.map(|frame| location(frame, root))),
        "relatedLocations": related,
        "stacks": stacks,
        "partialFingerprints": { "lockorder/v1": finding.fingerprint() },
    })
}

fn location(frame: &Frame, root: &Path) -> Value {
    let mut location = json!({});
    if let Some(path) = frame.file.as_ref().or(frame.module.as_ref()) {
        location["physicalLocation"]["artifactLocation"] = artifact(Path::new(path), root);
        if let Some(line @ 1..) = frame.line.filter(|_| frame.file.is_some()) {
            location["physicalLocation"]["region"]["startLine"] = line.into();
        }
    }
    let name = frame.function.clone().unwrap_or_else(|| frame.place());
    location["logicalLocations"] = json!([{ "fullyQualifiedName": printable(&name) }]);
    location
}

fn artifact(path: &Path, root: &Path) -> Value {
    // A build in a folder of its own records paths such as `build/../src/a.c`.
    let path = path.canonicalize().unwrap_or_else(|_| path.into());
    let path = path.strip_prefix(root).unwrap_or(&path);
    let uri = escape(&path.to_string_lossy());
    if path.is_absolute() {
        json!({ "uri": format!("file://{uri}") })
    } else {
        json!({ "uri": uri, "uriBaseId": ROOT })
    }
}

/// The top of the checkout that the command runs in, or else its working folder.
fn source_root() -> PathBuf {
    let here = env::current_dir().unwrap_or_else(|_| "/".into());
    let top = here.ancestors().find(|folder| folder.join(".git").exists());
    top.unwrap_or(&here).into()
}

/// A path as part of a URI.
fn escape(path: &str) -> String {
    let piece = |byte: u8| match byte {
        b'/' | b'-' | b'.' | b'_' | b'~' => char::from(byte).into(),
        _ if byte.is_ascii_alphanumeric() => char::from(byte).into(),
        _ => format!("%{byte:02X}"),
    };
    path.bytes().map(piece).collect()
}

/// Text that stays text. Even in a plain message, SARIF takes brackets for a link and braces for an
/// argument.
fn message(text: &str) -> Value {
    let mut plain = String::new();
    for character in printable(text).chars() {
        match character {
            '[' | ']' | '\\' => plain.push('\\'),
            '{' | '}' => plain.push(character),
            _ => {}
        }
        plain.push(character);
    }
    json!({ "text": plain })
}
