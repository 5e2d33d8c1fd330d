//! What the text, the JSON and the page say, and what suppressions take out of them.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::{compile, fixture, json_lines, line_of, lockorder, run, watch};
use quickcheck::{Arbitrary, Gen};
use serde_json::{Value, json};
use tempfile::TempDir;

fn has_frame(call: &Value, function: &str, file: &str, line: usize) -> bool {
    call["stack"].as_array().unwrap().iter().any(|frame| {
        frame["function"] == function
            && frame["line"] == line
            && frame["file"].as_str().unwrap().ends_with(file)
    })
}

#[test]
fn every_format_names_both_acquisitions_of_each_step() {
    const WRITE: &str = "bank::operator<<(bank::Log&, bool)";
    for flags in [&["-O2"][..], &["-O0", "-no-pie"]] {
        let page = tempfile::NamedTempFile::new().unwrap();
        let (run, findings) = watch(
            &["--html", page.path().to_str().unwrap()],
            &compile("standard.cpp", flags),
            &["std_mutex"],
        );
        let (steps, page) = (&findings[0]["steps"], fs::read_to_string(page).unwrap());
        for (call, lock, function, comment) in [
            (
                &steps[0]["held"][0],
                "bank::audit",
                "bank::review()",
                "holds audit",
            ),
            (
                &steps[0]["target"],
                "bank::accounts",
                "bank::review()",
                "wants accounts",
            ),
            (
                &steps[1]["held"][0],
                "bank::accounts",
                WRITE,
                "holds accounts",
            ),
            (&steps[1]["target"], "bank::audit", WRITE, "wants audit"),
        ] {
            let line = line_of("standard.cpp", comment);
            assert_eq!(call["lock"]["name"], lock);
            assert!(
                has_frame(call, function, "standard.cpp", line),
                "{comment} with {flags:?}: {call:#}"
            );
            let place = format!("standard.cpp:{line}");
            assert!(
                run.stderr
                    .lines()
                    .any(|text| text.contains("-->")
                        && text.ends_with(&format!("{place}  {function}"))),
                "{}",
                run.stderr
            );
            assert!(page.contains(&place));
        }
        assert_eq!(steps[1]["thread"]["name"], "</script><b>");
        assert!(
            page.contains("bank::operator&lt;&lt;(bank::Log&amp;, bool)")
                && page.contains("&lt;/script&gt;&lt;b&gt;")
        );
        assert!(
            page.contains("<svg") && !page.contains("</script>") && !page.contains("operator<<")
        );
    }
}

#[test]
fn a_hot_call_is_not_taken_for_its_neighbour() {
    let program = compile("standard.cpp", &["-O0", "-no-pie"]);
    let (_, findings) = watch(&[], &program, &["hot_callers_of_one_wrapper"]);
    assert!(has_frame(
        &findings[0]["steps"][1]["held"][0],
        "hold_from_two_places(bool, bool)",
        "standard.cpp",
        line_of("standard.cpp", "holds the second time")
    ));
}

#[test]
fn a_stack_reaches_past_a_wrapper() {
    let (_, findings) = watch(
        &[],
        &compile("rules.c", &["-O2"]),
        &["a_cycle_of_three_hundred"],
    );
    let caller = line_of("rules.c", "(i + 1) % MANY");
    for step in findings[0]["steps"].as_array().unwrap() {
        assert!(has_frame(
            &step["held"][0],
            "nest",
            "scenario.h",
            line_of("scenario.h", "outer lock")
        ));
        assert!(has_frame(
            &step["target"],
            "a_cycle_of_three_hundred",
            "rules.c",
            caller
        ));
    }
    assert_eq!(
        findings[0]["steps"][1]["target"]["lock"]["name"],
        "many+0x28"
    );
}

#[test]
fn a_cycle_in_one_thread_says_so() {
    let stderr = |scenario| {
        watch(&[], &compile("rules.c", &["-O2"]), &[scenario])
            .0
            .stderr
    };
    assert!(stderr("opposite_orders_in_one_thread").contains("single thread"));
    assert!(!stderr("opposite_orders").contains("single thread"));
}

#[test]
fn a_cycle_through_a_queued_writer_names_each_lock_once() {
    let program = compile("readers.c", &["-O2"]);
    for (scenario, cycle) in [
        (
            "a_holder_waits_for_one_that_is_shut_out",
            "`fair` -> `a` -> `fair`",
        ),
        ("the_last_to_wait_is_shut_out", "`a` -> `fair` -> `a`"),
    ] {
        let (run, _) = watch(&[], &program, &[scenario]);
        run.says(&format!("3 threads wait for each other: {cycle}\n"))
            .says("(queued behind thread");
    }
}

#[test]
fn notes_show_only_on_request() {
    let program = compile("rules.c", &["-O2"]);
    let (run, findings) = watch(&[], &program, &["a_gated_cycle"]);
    assert_eq!(
        (run.exits(0).stderr.lines().count(), findings.len()),
        (1, 0)
    );
    watch(&["--notes"], &program, &["a_gated_cycle"])
        .0
        .exits(0)
        .says("gated by `gate`");
}

#[test]
fn a_library_is_named_after_it_is_unloaded() {
    let plugin = compile("plugin.c", &["-shared", "-fPIC"]);
    let (_, findings) = watch(
        &[],
        &compile("runtime.c", &["-O2"]),
        &["through_an_unloaded_library", plugin.to_str().unwrap()],
    );
    assert!(has_frame(
        &findings[0]["steps"][1]["target"],
        "plugin_nest",
        "plugin.c",
        line_of("plugin.c", "_lock(inner)")
    ));
}

#[test]
fn a_rebuilt_library_is_unwound_by_its_own_rules() {
    let scratch = TempDir::new().unwrap();
    let [first, second] = ["-DFRAME=200", "-DFRAME=400"].map(|frame| {
        let copy = scratch.path().join(frame);
        fs::copy(
            compile("plugin.c", &["-shared", "-fPIC", "-O1", frame]),
            &copy,
        )
        .unwrap();
        copy.into_os_string().into_string().unwrap()
    });
    let program = compile("runtime.c", &["-O2"]);
    let (_, findings) = watch(
        &[],
        &program,
        &["through_a_rebuilt_library", &first, &second],
    );
    assert!(has_frame(
        &findings[0]["steps"][0]["target"],
        "nest_in_library",
        "runtime.c",
        line_of("runtime.c", "calls the library")
    ));
}

#[test]
fn a_stripped_program_gets_offsets_or_its_debug_file() {
    let scratch = TempDir::new().unwrap();
    let script = "objcopy --only-keep-debug \"$0\" split.debug; objcopy -S --add-gnu-debuglink=split.debug \"$0\" split";
    run(Command::new("sh")
        .args(["-ec", script])
        .arg(compile("rules.c", &["-O2"]))
        .current_dir(&scratch))
    .exits(0);
    let report = || watch(&[], &scratch.path().join("split"), &["opposite_orders"]).0;
    report().exits(66).says("`a`").says("scenario.h:");
    fs::remove_file(scratch.path().join("split.debug")).unwrap();
    report().exits(66).says("mutex 0x").says("/split+0x");
}

#[test]
fn suppressions_match_by_type_and_field() {
    let rules = tempfile::NamedTempFile::new().unwrap();
    let suppresses = |rule: &str, source, scenario| {
        fs::write(&rules, rule).unwrap();
        let (run, findings) = watch(
            &["--suppress", rules.path().to_str().unwrap()],
            &compile(source, &["-O2"]),
            &[scenario],
        );
        assert_eq!(
            findings.is_empty(),
            run.stderr.contains("no findings, 1 suppressed")
        );
        run.exits(if findings.is_empty() { 0 } else { 66 });
        findings.is_empty()
    };
    for rule in [
        "deadlock:nest",
        "deadlock:^b$",
        "function:^ne*t$",
        "file:scenario.h",
        "library:/rules$",
    ] {
        assert!(suppresses(rule, "rules.c", "opposite_orders"), "{rule}");
    }
    for rule in [
        "mutex:nest",
        "race:*",
        "function:scenario.h",
        "file:^nest",
        "library:libother",
        "deadlock:^est",
    ] {
        assert!(!suppresses(rule, "rules.c", "opposite_orders"), "{rule}");
    }
    assert!(suppresses(
        "mutex:release_a",
        "misuse.c",
        "unlock_of_a_free_mutex"
    ));
    assert!(!suppresses(
        "deadlock:*",
        "misuse.c",
        "unlock_of_a_free_mutex"
    ));
    assert!(!suppresses("deadlock:*", "hangs.c", "a_relock"));
}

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
