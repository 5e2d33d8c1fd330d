//! Hangs that are no cycle of locks: the verdict, the note, and the report on a run that is stopped.

use std::fs;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, Stdio};

use crate::support::{Run, Running, compile, eventually, line_of, lockorder, run, shell, watch};

const SOURCE: &str = "sleepers.c";

fn scenario(name: &str) -> Command {
    let mut command = lockorder();
    command.arg(compile(SOURCE, &["-O0"])).arg(name);
    command.stdin(Stdio::piped());
    command
}

/// Runs the scenarios side by side, since each only sleeps.
fn run_all<const N: usize>(names: [&str; N]) -> [Run; N] {
    names
        .map(|name| Running::start(&mut scenario(name)))
        .map(Running::finish)
}

/// Checks that the report has a frame for the line with each comment.
#[track_caller]
fn shows(run: &Run, comments: &[&str]) {
    for comment in comments {
        run.says(&format!("{SOURCE}:{}  ", line_of(SOURCE, comment)));
    }
}

fn send(process: i32, signal: i32) {
    // SAFETY: `kill` touches no memory.
    assert_eq!(unsafe { libc::kill(process, signal) }, 0);
}

/// Waits until a thread of the program, which has printed its id, is in a futex call. Returns the id.
fn until_one_sleeps(running: &Running) -> i32 {
    let program = running.first_line();
    eventually("a thread to sleep", || {
        let tasks = fs::read_dir(format!("/proc/{program}/task")).unwrap();
        let mut calls = tasks.filter_map(|it| fs::read(it.ok()?.path().join("syscall")).ok());
        calls.find(|call| call.starts_with(format!("{} ", libc::SYS_futex).as_bytes()))
    });
    program.parse().unwrap()
}

const NOTE: &str = "note: threads have been waiting for seconds";
const STOPPED: &str = "who waits for what as the run is stopped";
const TAKEN_TWICE: [&str; 2] = ["takes the permit", "takes it again"];
const HOLDER_AND_WAITER: [&str; 3] = ["holds across input", "is reading", "waits for the holder"];

#[test]
fn threads_that_all_sleep_for_ever_are_a_deadlock_with_stacks_and_holds() {
    let [in_a_handler, on_a_semaphore, to_inherit, others @ ..] = run_all([
        "inside_a_handler",
        "in_a_handler_on_its_own_semaphore",
        "on_a_priority_inheriting_futex",
        "a_lost_wake_up",
        "with_handlers_that_cannot_run",
        "after_the_main_thread_has_ended",
    ]);
    shows(in_a_handler.exits(66), &["is interrupted"]);
    shows(on_a_semaphore.exits(66), &TAKEN_TWICE);
    shows(to_inherit.exits(66), &["waits to inherit"]);
    for run in others {
        run.exits(66)
            .says("deadlock: every thread is asleep")
            .says("waits for `word` in `syscall` while holding `a`");
        shows(
            &run,
            &["waits for a job", "takes it along", "sleeps with it"],
        );
    }
}

#[test]
fn an_optimised_hang_is_saved_with_its_stacks() {
    let (_, findings) = watch(&[], &compile(SOURCE, &["-O2"]), &["a_lost_wake_up"]);
    let [finding] = &findings[..] else {
        panic!("{findings:?}")
    };
    assert_eq!(
        [&finding["kind"], &finding["cause"]],
        ["deadlock", "all-asleep"]
    );
    let steps = finding["steps"].to_string();
    assert!(steps.contains("wait_for_a_job") && steps.contains("sleep_while_holding"));
}

#[test]
fn a_program_that_something_may_wake_runs_on_undisturbed() {
    let [idle, others @ ..] = run_all([
        "an_idle_server",
        "until_an_alarm",
        "until_the_signal_that_the_checker_uses",
        "until_a_time_limit",
        "until_another_process_wakes_it",
        "until_a_process_with_the_same_memory_wakes_it",
    ]);
    idle.exits(0).says(": no findings").never_says("note");
    for run in others {
        // These sleep on futexes of their own.
        run.exits(0)
            .says("locks that lockorder cannot see")
            .never_says("no findings");
    }
}

/// Waits for the note, which comes later than a verdict would, or else for the end of the run.
fn until_the_note(mut running: Running) -> Run {
    let has_ended = eventually("the note", || {
        let has_ended = running.child.try_wait().unwrap().is_some();
        (has_ended || running.stderr().contains(NOTE)).then_some(has_ended)
    });
    if !has_ended {
        send(running.child.id() as i32, libc::SIGTERM);
    }
    running.finish()
}

#[test]
fn a_hang_that_a_ring_could_end_gets_a_note_and_no_verdict() {
    let names = ["with_a_ring", "with_a_ring_that_is_only_mapped"];
    for run in (names.map(|name| Running::start(&mut scenario(name)))).map(until_the_note) {
        if run.status.code() == Some(77) {
            return eprintln!("skipped: this system allows no io_uring");
        }
        run.says(NOTE).never_says("deadlock");
    }
}

#[test]
fn a_handler_that_waits_for_its_own_threads_semaphore_gets_a_note() {
    let name = "the_same_beside_a_thread_that_could_post";
    let run = until_the_note(Running::start(&mut scenario(name)));
    shows(run.says(NOTE).never_says("deadlock"), &TAKEN_TWICE);
}

/// A shell's background job ignores `SIGINT`, and so would every program that the tests start.
fn interruptible_holder() -> Command {
    let mut command = scenario("a_holder_that_waits_for_input");
    // SAFETY: `signal` is safe to call between a fork and an exec.
    unsafe {
        command.pre_exec(|| {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            Ok(())
        });
    }
    command
}

#[test]
fn a_long_wait_for_a_lock_gets_one_note_and_a_report_however_the_run_is_stopped() {
    let runs = [(); 3].map(|()| Running::start(interruptible_holder().process_group(0)));
    for running in &runs {
        eventually("the note", || running.stderr().contains(NOTE).then_some(()));
    }
    let [mut left_alone, as_a_group, behind_its_back] = runs;
    send(-(as_a_group.child.id() as i32), libc::SIGINT);
    send(until_one_sleeps(&behind_its_back), libc::SIGKILL);
    for run in [as_a_group.finish(), behind_its_back.finish()] {
        let (_, report) = run.stderr.split_once(STOPPED).expect(&run.stderr);
        assert!(report.contains("waits for `a` (held by thread"), "{report}");
        run.says("the check is incomplete");
    }

    left_alone.child.stdin.take();
    let run = left_alone.finish();
    shows(run.exits(0), &HOLDER_AND_WAITER);
    assert_eq!(run.stderr.matches(NOTE).count(), 1);
}

#[test]
fn a_stuck_program_gets_its_report_before_the_signal_that_stops_it() {
    for signal in [libc::SIGINT, libc::SIGTERM] {
        let running = Running::start(&mut interruptible_holder());
        until_one_sleeps(&running);
        send(running.child.id() as i32, signal);
        let run = running.finish();
        shows(
            run.says(STOPPED).never_says("no findings"),
            &HOLDER_AND_WAITER,
        );
        assert_eq!(run.status.signal(), Some(signal));
    }
}

#[test]
fn a_server_that_shuts_down_has_no_hang_report_but_is_not_called_clean() {
    let running = Running::start(&mut scenario("a_server_that_shuts_down"));
    until_one_sleeps(&running);
    send(running.child.id() as i32, libc::SIGTERM);
    let run = running.finish();
    run.exits(0)
        .never_says(STOPPED)
        .says("until signal 15: the check is incomplete");
}

#[test]
fn a_deadlock_is_not_also_reported_as_an_inversion() {
    let (run, findings) = watch(&[], &compile("hangs.c", &["-O2"]), &["two_threads"]);
    assert_eq!(findings.len(), 1, "{}", run.stderr);
    run.says(": 1 deadlock\n");
}

#[test]
fn with_keep_going_a_deadlock_ends_only_its_own_process() {
    let script = r#""$0" two_threads; "$0" two_threads; "$1" a_lost_wake_up; echo went on"#;
    let mut command = lockorder();
    command.arg("--keep-going").args(shell(script).get_args());
    let run = run(command.args([compile("hangs.c", &["-O2"]), compile(SOURCE, &["-O0"])]));
    assert_eq!(run.exits(66).says("2 deadlocks").stdout, b"went on\n");
    assert_eq!(run.stderr.matches("which is deadlocked").count(), 3);
}
