//! The closing line: how much was watched, and what could not be followed or sent.

use std::fs;
use std::path::Path;
use std::process::Stdio;

use crate::support::{Running, compile, run, shell, watch};

#[test]
fn the_closing_line_counts_locks_and_threads() {
    let (run, _) = watch(&[], &compile("rules.c", &["-O2"]), &["one_order"]);
    assert_eq!(
        run.exits(0).stderr,
        "lockorder: watched 2 locks and 2 threads in 1 process: no findings\n"
    );
}

#[test]
fn a_daemon_is_left_running_and_the_closing_line_says_so() {
    let mut running =
        Running::start(shell("exec 3<&0; cat <&3 >/dev/null & exit 4").stdin(Stdio::piped()));
    let _keeps_the_daemon_alive = running.child.stdin.take();
    running.finish().exits(4).says("left 1 process running");
}

#[test]
fn a_finding_that_cannot_be_sent_is_still_counted() {
    let (run, _) = watch(
        &[],
        &compile("runtime.c", &["-O2"]),
        &["no_descriptor_is_left"],
    );
    run.exits(66)
        .says("1 finding that the program could not send");
}

#[test]
fn a_deadlock_that_cannot_be_sent_is_never_written_into_the_programs_files() {
    const SCENARIO: &str = "a_deadlock_with_no_descriptor_left";
    let (program, data) = (
        compile("runtime.c", &["-O2"]),
        tempfile::NamedTempFile::new().unwrap(),
    );
    watch(&[], &program, &[SCENARIO])
        .0
        .exits(66)
        .says("deadlock: ending this process");
    watch(&[], &program, &[SCENARIO, data.path().to_str().unwrap()])
        .0
        .exits(66)
        .says("could not send");
    assert_eq!(fs::read(data).unwrap(), b"");
}

#[test]
fn a_child_that_cannot_be_watched_is_named() {
    let run = run(shell("\"$0\" opposite_orders; exit 0").arg(compile("rules.c", &["-static"])));
    run.exits(0)
        .says("warning: cannot watch")
        .says("statically linked")
        .says("could not watch 1 program: the check is incomplete");
}

#[test]
fn a_program_that_turns_into_one_that_cannot_be_watched_does_not_pass() {
    let fixed = compile("rules.c", &["-static"]);
    let (fixed, program) = (fixed.to_str().unwrap(), compile("runtime.c", &["-O2"]));
    for (run, _) in [
        watch(&[], Path::new("env"), &[fixed, "invert"]),
        watch(&[], &program, &["exec_by_descriptor", fixed]),
        watch(&[], &program, &["exec_from_a_directory", fixed]),
    ] {
        run.exits(126)
            .says("statically linked")
            .never_says("no findings");
    }
}

#[test]
fn a_program_out_of_the_librarys_reach_is_counted() {
    let (run, _) = watch(&[], &compile("runtime.c", &["-O2"]), &["exec_out_of_reach"]);
    run.says("could not follow 1 program")
        .never_says("no findings");
}

#[test]
fn a_shell_command_too_long_to_follow_still_runs_and_is_counted() {
    let program = compile("runtime.c", &["-O2"]);
    let (run, _) = watch(&[], &program, &["system_with_a_long_command"]);
    run.exits(0).says("could not follow 1 program");
}

#[test]
fn children_with_another_effective_id_are_counted() {
    // SAFETY: `geteuid` has no preconditions.
    if unsafe { libc::geteuid() } != 0 {
        return eprintln!("skipped: only root can change its effective group");
    }
    let program = compile("runtime.c", &["-O2"]);
    let (run, _) = watch(&[], &program, &["children_with_another_effective_group"]);
    run.exits(0)
        .says("could not follow 2 programs")
        .says("the check is incomplete");
}

#[test]
fn a_process_that_cannot_write_the_counts_still_reports() {
    let program = compile("runtime.c", &["-O2"]);
    let (run, _) = watch(&[], &program, &["exec_with_read_only_counts"]);
    run.exits(66).says("watched 0 locks").says("1 inversion");
}
