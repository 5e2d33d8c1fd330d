//! What the text, the JSON and the page say, and what suppressions take out of them.

use std::fs;
use std::process::Command;

use crate::support::{compile, line_of, run, watch};
use serde_json::Value;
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
