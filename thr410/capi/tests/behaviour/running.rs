//! The functions of the headers, and the course's rules.

use std::os::unix::process::ExitStatusExt;
use std::sync::LazyLock;

use crate::support::{Program, text};

static THREADS: LazyLock<Program> = LazyLock::new(|| Program::build("threads", "-Wall"));
static LOCKS: LazyLock<Program> = LazyLock::new(|| Program::build("locks", "-Wall"));
static PROCESS: LazyLock<Program> = LazyLock::new(|| Program::build("process", "-Wall"));

/// Tests whose checks are all in the C program.
macro_rules! self_checking {
    ($($test:ident: $program:ident $case:literal,)*) => {$(
        #[test]
        fn $test() {
            $program.run($case, "", |output| output.status.success() && output.stdout.is_empty());
        }
    )*};
}

self_checking! {
    a_join_gets_the_status_however_the_thread_ended: THREADS "statuses",
    a_join_stores_four_bytes_in_an_int: THREADS "int_statuses",
    a_thread_is_joined_once_and_by_another: THREADS "bad_joins",
    a_yield_checks_its_target: THREADS "yields",
    the_smallest_stack_has_room_for_fprintf: THREADS "small_stack",
    a_group_is_joined_in_the_order_of_ending: THREADS "groups",
    make_runnable_wakes_only_the_descheduled: THREADS "descheduling",
    there_are_a_hundred_ticks_in_a_second: THREADS "ticks",
    misbehave_delays_calls_and_exposes_a_race: THREADS "misbehaviour",
    every_lock_excludes: LOCKS "exclusion",
    signals_wake_waiters_in_order: LOCKS "signals",
    a_waiting_writer_keeps_new_readers_out: LOCKS "readers_and_writers",
    a_thread_may_end_while_holding_locks: LOCKS "abandoned_locks",
    bad_arguments_are_errors: LOCKS "bad_arguments",
    objects_fit_the_types_in_the_headers: LOCKS "objects_fit_their_types",
    the_colours_have_their_vga_numbers: PROCESS "colours",
    running_out_of_stacks_is_an_error_that_passes: THREADS "exhaustion",
    the_allocator_has_its_other_names: THREADS "allocation",
}

fn aborts(case: &str, calls: &str, problem: &str) {
    for call in calls.split_whitespace() {
        LOCKS.run(&format!("{case} {call}"), "", |output| {
            let message = text(&output.stderr);
            output.status.signal() == Some(libc::SIGABRT)
                && message.contains(&format!(": {call}: "))
                && message.contains(problem)
        });
    }
}

const DESTROYERS: &str =
    "mutex_destroy cond_destroy sem_destroy rwlock_destroy thrgrp_destroy_group";

#[test]
fn destroying_an_object_in_use_aborts() {
    aborts("in_use", DESTROYERS, "is in use");
}

#[test]
fn using_an_object_that_is_not_there_aborts() {
    let users = "mutex_lock mutex_unlock cond_wait cond_signal cond_broadcast sem_wait sem_signal \
                 rwlock_lock rwlock_unlock rwlock_downgrade thrgrp_create thrgrp_join";
    aborts("destroyed", users, "has been destroyed");
    aborts("destroyed", DESTROYERS, "has been destroyed");
    aborts("uninitialised", "mutex_lock", "was never initialised");
}

#[test]
fn the_process_ends_with_its_last_thread_and_its_last_status() {
    for (case, status, printed) in [
        ("", 3, "main left 3"),
        ("main_calls_thr_exit", 4, "main left 410"),
        ("main_calls_exit", 5, "main left 5"),
        ("the_last_status_wins", 6, "main left 0"),
        ("others_exit_and_vanish", 7, "main goes on"),
        ("task_vanish_ends_all", 8, "main left 0"),
        ("task_vanish_waits_for_no_key", 9, "flushed"),
        ("a_forked_child_waits_for_no_thread", 10, ""),
        ("a_child_exits_after_main_has_returned", 11, "main left 0"),
    ] {
        PROCESS.run(case, "", |output| {
            output.status.code() == Some(status) && output.stdout == printed.as_bytes()
        });
    }
}

#[test]
fn a_fault_names_its_thread_and_loses_no_output() {
    for (case, signal, cause) in [
        ("illegal_instruction", libc::SIGILL, "illegal instruction"),
        ("child_overflows", libc::SIGSEGV, "stack overflow"),
        ("main_overflows", libc::SIGSEGV, "stack overflow"),
    ] {
        PROCESS.run(case, "", |output| {
            let thread = text(&output.stdout);
            let report = format!("thr410: thread {thread} faulted: {cause} at");
            output.status.signal() == Some(signal) && text(&output.stderr).starts_with(&report)
        });
    }
}

#[test]
fn panic_prints_its_message_and_ends_every_thread() {
    PROCESS.run("panics", "", |output| {
        output.status.signal() == Some(libc::SIGABRT) && output.stderr.starts_with(b"100% lost\n")
    });
}

#[test]
fn each_log_call_writes_one_line() {
    let expected = format!(
        "one 1\ntwo %s\nthree %d\n{:01000}\nscoreboard: good passed\nscoreboard: bad failed\n",
        4
    );
    PROCESS.run("logging", "", |output| {
        let log = text(&output.stderr);
        let rest = log.strip_prefix(&expected);
        output.status.success() && rest.is_some_and(|rest| rest.contains("MAGIC_BREAK"))
    });
}

#[test]
fn the_console_speaks_ansi_and_keeps_its_order_with_stdio() {
    PROCESS.run("console", "hi\nthere", |output| {
        output.status.success() && output.stdout == b"abc\x1b[1;80H\x1b[31;44m\x1b[93;47m"
    });
}

#[test]
fn a_program_with_the_courses_habits_works() {
    Program::build("old_style", "-std=gnu89 -w").run("", "", |output| {
        let log = text(&output.stderr);
        output.status.signal() == Some(libc::SIGSEGV)
            && log.starts_with("41 7 2 0\n")
            && log.contains("MAGIC_BREAK")
            && log.ends_with("faulted: segmentation fault at address 0x0\n")
    });
}
