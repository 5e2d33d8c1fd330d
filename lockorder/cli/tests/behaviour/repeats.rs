//! One bug is one report, and a generated suppression silences that bug alone.

use std::fs;
use std::path::Path;

use crate::support::{compile, fixture, line_of, lockorder, run, watch};

const SOURCE: &str = "repeats.c";

#[test]
fn a_bug_that_many_callers_reach_is_one_report() {
    let program = compile(SOURCE, &["-O0"]);
    let (run, findings) = watch(&[], &program, &["one_bug_from_three_callers"]);
    assert_eq!(findings.len(), 1, "{}", run.stderr);
    let line = line_of(SOURCE, "makes a lock");
    run.says(&format!("takes the mutex made at {SOURCE}:{line} (0x"));
}

#[test]
fn a_bug_that_strikes_many_elements_of_an_array_is_one_report() {
    let (run, _) = watch(
        &[],
        &compile(SOURCE, &["-O0"]),
        &["one_bug_all_over_an_array"],
    );
    run.says(": 1 inversion\n");
}

#[test]
fn two_bugs_behind_one_helper_are_two_reports() {
    for flags in [&["-O0"][..], &["-O0", "-s"]] {
        let program = compile(SOURCE, flags);
        let (run, _) = watch(&[], &program, &["two_bugs_behind_one_helper", "both"]);
        run.says("2 inversions");
    }
}

/// Generates suppressions from one run, and returns the closing line of another under them.
fn with_generated(first: (&Path, &[&str]), second: (&Path, &[&str])) -> String {
    let rules = tempfile::NamedTempFile::new().unwrap();
    let rules = rules.path().to_str().unwrap();
    watch(&["--gen-suppressions", rules], first.0, first.1)
        .0
        .exits(66);
    let (run, _) = watch(&["--suppress", rules], second.0, second.1);
    run.stderr.rsplit(": ").next().unwrap().trim_end().into()
}

#[test]
fn generated_suppressions_silence_exactly_the_findings_of_their_run() {
    const BUGS: &str = "two_bugs_behind_one_helper";
    for flags in [&["-O0"][..], &["-O0", "-s"]] {
        let program = &*compile(SOURCE, flags);
        let (one, both) = ((program, &[BUGS][..]), (program, &[BUGS, "both"][..]));
        assert_eq!(with_generated(both, both), "no findings, 2 suppressed");
        assert_eq!(with_generated(one, both), "1 inversion, 1 suppressed");
    }
}

#[test]
fn a_generated_suppression_for_named_locks_outlasts_an_edit() {
    let [before, after] = [&["-O0"][..], &["-O0", "-DEDITED"]].map(|it| compile(SOURCE, it));
    let bug = &["a_bug_that_edits_move"][..];
    assert_eq!(
        with_generated((&before, bug), (&after, bug)),
        "no findings, 1 suppressed"
    );
}

/// The sample must never be edited: it stands for the files that users have generated and kept.
#[test]
fn fingerprints_of_earlier_releases_still_match() {
    let mut command = lockorder();
    command
        .arg("--notes")
        .arg("--read")
        .arg(fixture("samples/findings-v1.jsonl"));
    let run = run(command
        .arg("--suppress")
        .arg(fixture("samples/generated-v1.txt")));
    run.says(": 2 deadlocks, 1 note, 8 suppressed");
}

#[test]
fn a_deadlock_gets_a_comment_in_place_of_a_suppression() {
    let rules = tempfile::NamedTempFile::new().unwrap();
    let options = ["--gen-suppressions", rules.path().to_str().unwrap()];
    watch(&options, &compile("hangs.c", &["-O2"]), &["a_relock"])
        .0
        .exits(66);
    let rules = fs::read_to_string(rules).unwrap();
    assert!(
        rules.contains("cannot be suppressed") && !rules.contains("finding:"),
        "{rules}"
    );
}
