//! What `--read` makes of saved findings: those of each format version, and damaged ones.

use std::fs;
use std::path::Path;

use crate::support::{fixture, json_lines, lockorder, run};
use quickcheck::{Arbitrary, Gen};
use serde_json::{Value, json};
use tempfile::TempDir;

fn read_back(saved: &Path, options: &[&str]) -> (crate::support::Run, Vec<Value>) {
    let json = tempfile::NamedTempFile::new().unwrap();
    let run = run(lockorder()
        .args(["--notes", "--read"])
        .arg(saved)
        .arg("--json")
        .arg(json.path())
        .args(options));
    (run, json_lines(json.path()))
}

/// Whether `new` has all that `old` has. Later releases may add fields.
fn keeps(old: &Value, new: &Value) -> bool {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => old
            .iter()
            .all(|(key, old)| new.get(key).is_some_and(|new| keeps(old, new))),
        (Value::Array(old), Value::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(|(old, new)| keeps(old, new))
        }
        _ => old == new,
    }
}

/// The sample must never be edited: it stands for the files that users have kept.
#[test]
fn version_1_findings_are_read_and_written() {
    let sample = fixture("samples/findings-v1.jsonl");
    let (run, findings) = read_back(&sample, &[]);
    run.exits(66)
        .says("2 deadlocks, 2 inversions, 3 misuses, 4 notes")
        .says("(queued behind thread");
    assert!(keeps(&json_lines(&sample).into(), &findings.into()));
}

/// Nor must this one.
#[test]
fn version_1_suppressions_are_read() {
    let rules = fixture("samples/suppressions-v1.txt");
    let (_, findings) = read_back(
        &fixture("samples/findings-v1.jsonl"),
        &["--suppress", rules.to_str().unwrap()],
    );
    let causes: Vec<_> = findings
        .iter()
        .map(|finding| finding["cause"].as_str().unwrap())
        .collect();
    assert_eq!(
        causes,
        [
            "wait-cycle",
            "wait-cycle",
            "wait-without-mutex",
            "ended-holding",
            "timeout"
        ]
    );
}

/// Writes `findings` as `--json` would, and reads them back.
fn read_values(findings: &[Value], options: &[&str]) -> (crate::support::Run, Vec<Value>) {
    let saved = tempfile::NamedTempFile::new().unwrap();
    let lines = findings.iter().map(|finding| format!("{finding}\n"));
    fs::write(&saved, lines.collect::<String>()).unwrap();
    read_back(saved.path(), options)
}

#[test]
fn values_of_version_1_that_the_sample_lacks_are_read_and_written() {
    let mut finding = json_lines(&fixture("samples/findings-v1.jsonl")).remove(2);
    finding["steps"][0]["action"] = json!("timed-wait");
    finding["steps"][0]["target"]["stack"][0]["module"] = Value::Null;
    let (_, findings) = read_values(std::slice::from_ref(&finding), &[]);
    assert!(keeps(&finding, &findings[0]));
}

#[test]
fn saved_findings_that_differ_only_in_a_caller_are_all_read() {
    let first = json_lines(&fixture("samples/findings-v1.jsonl")).remove(0);
    let mut second = first.clone();
    let stack = second["steps"][0]["target"]["stack"]
        .as_array_mut()
        .unwrap();
    stack.push(json!({"function": "another_caller", "offset": "0x1"}));
    assert_eq!(read_values(&[first.clone(), second, first], &[]).1.len(), 2);
}

#[test]
fn every_cause_can_be_shown_with_any_shape_of_step() {
    let causes = "order-cycle gated-cycle class-cycle event-cycle nested-shards held-across-await \
        held-across-jobs handler-lock fork-lock wait-cycle holder-gone all-asleep unlock-not-held \
        destroy-held wait-without-mutex leaked-lock ended-holding relock-refused timeout stalled \
        interrupted";
    let call =
        |family: &str| json!({"lock": {"type": family, "address": "?"}, "read": true, "stack": []});
    let step = |action: &str, held: Value, target: Value| json!({"thread": {"id": 7, "name": "task 7"}, "action": action, "held": held, "target": target});
    let shapes = [
        json!([]),
        json!([step("wait", json!([call("mutex")]), Value::Null)]),
        json!([step(
            "lock",
            json!([call("thread"), call("condvar")]),
            call("futex")
        )]),
    ];
    let mut findings = Vec::new();
    for cause in causes.split(' ') {
        findings.extend(shapes.iter().map(|steps| {
            json!({"version": 1, "kind": "misuse", "cause": cause, "message": "", "gates": [],
                "process": {"id": 1, "program": ""}, "steps": steps})
        }));
    }
    let files = ["--html", "--sarif", "--gen-suppressions"].map(|option| [option, "/dev/null"]);
    let (run, shown) = read_values(&findings, files.as_flattened());
    run.exits(66)
        .says("task 7 takes futex ? for reading before it can end and signal");
    assert_eq!(shown.len(), findings.len());
    assert!(shown.iter().all(|finding| finding["message"] != ""));
}

/// Changes some of the texts, numbers and lists in `value`, and leaves it a well-formed finding.
fn damage(value: &mut Value, key: &str, random: &mut Gen) {
    let texts = "|0x|0xé|0xffffffffffffffffff|+0x|a+0x|made at |<made at >|task |task 1|/|::|é\0";
    let strikes = u8::arbitrary(random) % 8 == 0;
    match value {
        _ if ["version", "kind", "cause", "action", "type"].contains(&key) => {}
        Value::Object(fields) => {
            (fields.iter_mut()).for_each(|(key, field)| damage(field, key, random));
        }
        Value::Array(items) => {
            if strikes {
                let length = usize::arbitrary(random) % 5;
                let chosen = (0..length).filter_map(|_| random.choose(items).cloned());
                *items = chosen.collect();
            }
            items.iter_mut().for_each(|item| damage(item, key, random));
        }
        Value::String(text) if strikes => {
            *text = (*random.choose(&Vec::from_iter(texts.split('|'))).unwrap()).into();
        }
        Value::Number(number) if strikes => *number = u32::arbitrary(random).into(),
        Value::Bool(flag) => *flag ^= strikes,
        _ => {}
    }
}

#[test]
fn damaged_findings_can_be_shown_in_every_format() {
    let rounds = std::env::var("FUZZ_ROUNDS").map_or(200, |text| text.parse().unwrap());
    let sample = json_lines(&fixture("samples/findings-v1.jsonl"));
    let mut findings: Vec<_> = sample.iter().cycle().take(rounds).cloned().collect();
    let mut random = Gen::from_size_and_seed(1, 1);
    (findings.iter_mut()).for_each(|finding| damage(finding, "", &mut random));

    let scratch = TempDir::new().unwrap();
    let rules = scratch.path().join("rules");
    let rules = rules.to_str().unwrap();
    let files = [
        "--html",
        "/dev/null",
        "--sarif",
        "/dev/null",
        "--gen-suppressions",
        rules,
    ];
    let (run, shown) = read_values(&findings, &files);
    run.exits(66);
    assert!(shown.len() > rounds / 2, "{} were shown", shown.len());

    let (_, left) = read_values(&findings, &["--suppress", rules]);
    assert!((left.iter()).all(|it| it["kind"] == "deadlock" || it["cause"] == "timeout"));
}

#[test]
fn saved_findings_that_cannot_be_read_are_named() {
    let saved = tempfile::NamedTempFile::new().unwrap();
    for (content, complaint) in [
        ("\n{\"version\":2}", ":2: the finding is in version 2"),
        ("{\"version\":1", ":1: not a finding"),
    ] {
        fs::write(&saved, content).unwrap();
        read_back(saved.path(), &[]).0.exits(125).says(complaint);
    }
    let (endless, _) = read_back(Path::new("/dev/zero"), &[]);
    endless
        .exits(125)
        .says(":1: the line is longer than 64 MiB");
}

#[test]
fn every_string_of_a_finding_stays_text() {
    fn poison(value: &mut Value, key: &str) {
        match value {
            Value::String(text) if !["kind", "cause", "action", "type"].contains(&key) => {
                *text = "<x y='\"`>\x1b[2J\nrace:\u{202e}".into()
            }
            Value::Array(items) => items.iter_mut().for_each(|item| poison(item, key)),
            Value::Object(fields) => fields
                .iter_mut()
                .for_each(|(key, field)| poison(field, key)),
            _ => {}
        }
    }
    let scratch = TempDir::new().unwrap();
    let (saved, page) = (scratch.path().join("<x saved"), scratch.path().join("page"));
    let mut findings = json_lines(&fixture("samples/findings-v1.jsonl"));
    findings.iter_mut().for_each(|finding| poison(finding, ""));
    fs::write(
        &saved,
        findings
            .iter()
            .map(|finding| format!("{finding}\n"))
            .collect::<String>(),
    )
    .unwrap();

    let rules = scratch.path().join("rules");
    let [html, generated] = [&page, &rules].map(|path| path.to_str().unwrap());
    let (run, _) = read_back(&saved, &["--html", html, "--gen-suppressions", generated]);
    let rules = fs::read_to_string(rules).unwrap();
    assert!(
        !rules.contains('\x1b') && !rules.contains("\nrace:"),
        "{rules}"
    );
    let page = fs::read_to_string(page).unwrap();
    assert!(page.contains("&lt;x y=&#39;&quot;") && !page.contains("<x"));
    assert!(run.stderr.contains(r"\u{1b}[2J\n") && !run.stderr.contains(['\x1b', '\u{202e}']));
}
