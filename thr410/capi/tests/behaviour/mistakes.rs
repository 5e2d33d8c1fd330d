//! Misuse and deadlocks are named.

use std::os::unix::process::ExitStatusExt;
use std::process::Output;
use std::sync::LazyLock;

use crate::support::{Program, text};

static MISTAKES: LazyLock<Program> = LazyLock::new(|| Program::build("mistakes", "-Wall"));

/// Standard error, with each thread called A, B, C and so on, and each object by its kind alone.
fn report(output: &Output) -> String {
    let (ids, log) = (text(&output.stdout), text(&output.stderr));
    let mut lines = Vec::new();
    for line in log.lines() {
        let mut words: Vec<String> = Vec::new();
        for word in line.split(' ') {
            let (core, rest) = word.split_at(word.find([':', ',', ')']).unwrap_or(word.len()));
            let follows_thread = words.last().is_some_and(|it| it.ends_with("thread"));
            match ids.split(' ').position(|id| id == core) {
                Some(place) if follows_thread => {
                    words.push(format!("{}{rest}", char::from(b'A' + place as u8)))
                }
                _ if core.starts_with("0x") || core.parse::<u32>().is_ok() => {
                    words.pop_if(|last| last == "at");
                    *words.last_mut().unwrap() += rest;
                }
                _ => words.push(word.into()),
            }
        }
        lines.push(words.join(" "));
    }
    lines.join("\n")
}

fn has_aborted(output: &Output) -> bool {
    output.status.signal() == Some(libc::SIGABRT)
}

const HELD: &str = "is held by thread A, not by the caller";

#[test]
fn a_misuse_is_named_and_aborts_only_under_a_seed() {
    for (case, call, problem) in [
        ("free_unlock", "A: mutex_unlock: mutex", "is not locked"),
        ("free_wait", "A: cond_wait: mutex", "is not locked"),
        (
            "free_rwlock_unlock",
            "A: rwlock_unlock: reader-writer lock",
            "is not locked",
        ),
        ("stranger_unlocks", "B: mutex_unlock: mutex", HELD),
        ("stranger_waits", "B: cond_wait: mutex", HELD),
        (
            "stranger_unlocks_reader",
            "B: rwlock_unlock: reader-writer lock",
            HELD,
        ),
        (
            "stranger_downgrades",
            "B: rwlock_downgrade: reader-writer lock",
            HELD,
        ),
    ] {
        let expected = format!("thr410: thread {call} {problem}");
        MISTAKES.run(case, "", |it| it.status.success() && report(it) == expected);
        let seeded = MISTAKES.run_with("THR410_SEED=1", case);
        assert!(
            has_aborted(&seeded) && report(&seeded).starts_with(&expected),
            "{seeded:?}"
        );
    }
}

#[test]
fn a_relock_is_named_and_then_deadlocks() {
    for (case, call, lock) in [
        ("relock", "mutex_lock", "mutex"),
        ("upgrade", "rwlock_lock", "reader-writer lock"),
    ] {
        let named = format!("thr410: thread A: {call}: {lock} is already held by thread A");
        let stuck = format!("thread A waits in {call}({lock}), held by thread A itself");
        MISTAKES.run(case, "", |it| {
            has_aborted(it) && report(it).starts_with(&named) && report(it).ends_with(&stuck)
        });
    }
}

#[test]
fn unlocks_that_race_leave_the_lock_whole() {
    MISTAKES.run("racing_unlocks", "", |it| it.status.success());
}

fn assert_deadlocks(case: &str, expected: &[&str]) {
    for variables in ["", "THR410_SEED=1"] {
        let output = MISTAKES.run_with(variables, case);
        let report = report(&output);
        let lines = report
            .lines()
            .filter_map(|line| line.strip_prefix("  thread "));
        let mut lines = Vec::from_iter(lines);
        lines.sort(); // The kernel's ids may wrap around.
        assert!(
            has_aborted(&output) && report.starts_with("thr410: deadlock"),
            "{output:?}"
        );
        assert_eq!(lines, expected);
    }
}

#[test]
fn a_deadlock_says_who_waits_for_whom() {
    let lines = [
        "A waits in mutex_lock(mutex), held by thread B",
        "B waits in mutex_lock(mutex), held by thread A",
    ];
    assert_deadlocks("opposite_orders", &lines);
}

#[test]
fn a_deadlock_names_every_kind_of_wait() {
    let lines = [
        "A waits in thr_join(thread H)",
        "C waits in mutex_lock(mutex), held by thread B (which has ended)",
        "D waits in rwlock_lock(reader-writer lock), held by thread A",
        "E waits in cond_wait(condition variable)",
        "F waits in deschedule(thread F)",
        "G waits in thrgrp_join(thread group)",
        "H waits in sem_wait(semaphore)",
    ];
    assert_deadlocks("every_wait", &lines);
}

#[test]
fn a_deadlock_after_main_has_returned_is_found() {
    let lines = [
        "A waits in exit(the other threads)",
        "B waits in sem_wait(semaphore)",
    ];
    assert_deadlocks("outlived", &lines);
}

#[test]
fn a_long_wait_is_no_deadlock() {
    for case in ["woken_by_sleeper", "woken_by_pthread", "woken_by_handler"] {
        let output = MISTAKES.run_with("", case);
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{output:?}"
        );
    }
}

#[test]
fn a_signal_handler_can_wake_a_thread_under_a_seed() {
    let output = MISTAKES.run_with("THR410_SEED=1", "woken_by_handler");
    assert!(output.status.success(), "{output:?}");
}
