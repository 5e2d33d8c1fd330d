//! What the command refuses to run with, and how it names the cause.

use std::fs;

use crate::support::{Run, compile, lockorder, prepare, run, watch};
use tempfile::TempDir;

/// Checks that the command said one thing, which has all of `words`, and gave no verdict.
#[track_caller]
fn refused(run: Run, status: i32, words: &[&str]) {
    run.exits(status);
    words.iter().for_each(|word| _ = run.says(word));
    assert_eq!(
        (run.stderr.lines().count(), run.stdout.len()),
        (1, 0),
        "{run:?}"
    );
}

#[test]
fn a_missing_program_is_named() {
    refused(
        run(lockorder().args(["--", "no-such-program"])),
        127,
        &["no-such-program", "not found"],
    );
    refused(
        run(lockorder().args(["--", "./no/such"])),
        127,
        &["./no/such", "not found"],
    );
    refused(
        run(lockorder().args(["--", "/"])),
        126,
        &["not a regular file"],
    );
}

#[test]
fn a_program_that_cannot_be_watched_is_refused() {
    let fixed = compile("rules.c", &["-static"]);
    refused(
        watch(&[], &fixed, &["opposite_orders"]).0,
        126,
        &["statically linked"],
    );

    let scratch = TempDir::new().unwrap();
    fs::write(
        scratch.path().join("text"),
        format!("#!{}\n", fixed.display()),
    )
    .unwrap();
    prepare(
        &scratch,
        "cp /bin/true raised; chmod u+s raised; cp text script; echo '#!/no/shell' >orphan; chmod +x script orphan",
    );
    let attempt = |name| run(lockorder().arg("--").arg(scratch.path().join(name)));
    refused(attempt("raised"), 126, &["raised", "set-uid"]);
    refused(attempt("script"), 126, &["statically linked"]);
    refused(attempt("orphan"), 127, &["interpreter /no/shell"]);
    refused(attempt("text"), 126, &["not executable"]);
}

#[test]
fn a_bad_report_path_is_refused_before_anything_runs_or_is_lost() {
    let scratch = TempDir::new().unwrap();
    fs::write(scratch.path().join("old"), "mutex:kept\n").unwrap();
    let attempt = |options: &[&str]| {
        run(lockorder()
            .current_dir(&scratch)
            .args(options)
            .args(["--", "echo", "ran"]))
    };
    refused(
        attempt(&["--json", "old", "--html", "no/such"]),
        125,
        &["cannot write", "no/such"],
    );
    refused(
        attempt(&["--json", "new", "--html", "."]),
        125,
        &["cannot write", "directory"],
    );
    refused(
        attempt(&["--json", "old", "--suppress", "./old"]),
        125,
        &["same file"],
    );
    assert_eq!(
        fs::read_to_string(scratch.path().join("old")).unwrap(),
        "mutex:kept\n"
    );
    assert!(!scratch.path().join("new").exists());

    attempt(&["--json", "old"]).exits(0);
    assert_eq!(fs::read(scratch.path().join("old")).unwrap(), b"");
    attempt(&["--html", "/dev/full"])
        .exits(125)
        .says("cannot write the report /dev/full");
}

#[test]
fn a_bad_suppression_file_is_refused() {
    let scratch = TempDir::new().unwrap();
    let attempt = |content: &[u8]| {
        fs::write(scratch.path().join("rules"), content).unwrap();
        run(lockorder()
            .current_dir(&scratch)
            .args(["--suppress", "rules", "--", "echo", "ran"]))
    };
    refused(
        attempt(b"# fine\r\n\r\njust words\r\n"),
        125,
        &["rules:3:", "just words"],
    );
    refused(attempt(b"dedlock:f"), 125, &["rules:1:", "unknown type"]);
    refused(attempt(b"mutex:"), 125, &["rules:1:", "no pattern"]);
    refused(attempt(b"mutex:f # why"), 125, &["rules:1:", "comment"]);
    refused(
        attempt(b"version: 2"),
        125,
        &["rules:1:", "reads version 1"],
    );
    refused(attempt(&vec![b'#'; (16 << 20) + 1]), 125, &["16 MiB"]);
    attempt(&vec![b'#'; 16 << 20]).exits(0);
    refused(
        run(lockorder().args(["--suppress", "/dev/zero", "--", "true"])),
        125,
        &["16 MiB"],
    );
    refused(
        run(lockorder().args(["--suppress", "/no/such", "--", "true"])),
        125,
        &["/no/such"],
    );
}
