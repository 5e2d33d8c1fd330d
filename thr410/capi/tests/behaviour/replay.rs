//! What `THR410_SEED` promises.

use std::collections::HashSet;
use std::os::unix::process::ExitStatusExt;
use std::process::Output;
use std::sync::LazyLock;

use crate::support::{Program, text};

static RACES: LazyLock<Program> = LazyLock::new(|| Program::build("races", "-Wall"));

fn run(seed: u32, arguments: &str) -> Output {
    RACES.run_with(&format!("THR410_SEED={seed}"), arguments)
}

fn traced(seed: u32) -> Output {
    RACES.run_with(&format!("THR410_SEED={seed} THR410_TRACE=1"), "correct")
}

#[test]
fn the_same_seed_gives_the_same_run() {
    let first = traced(7);
    let trace = text(&first.stderr);
    assert!(first.status.success(), "{first:?}");
    assert!(trace.contains("thr410: switch to thread 4\n"), "{trace}");
    assert!(
        trace.contains("thr410: thread 2: mutex_lock(mutex 1)\n"),
        "{trace}"
    );
    assert!(trace.contains(": mutex_init(mutex 5)\n"), "{trace}");
    (1..100).for_each(|_| assert_eq!(traced(7), first));
}

#[test]
fn a_correct_program_passes_under_seeds_that_all_differ() {
    let runs = Vec::from_iter((1..=30).map(traced));
    assert!(runs.iter().all(|run| run.status.success()));
    let traces = HashSet::<_>::from_iter(runs.iter().map(|run| &run.stderr));
    assert_eq!(traces.len(), runs.len());
}

/// The bug is found by a fifth of the first `seeds` seeds. `arguments` may choose whether the main
/// thread or a second child plays a part (`m` or `c`), and whether the parts are swapped (`s`).
fn assert_found(seeds: u32, arguments: &str, sign: &str) {
    let is_found = |&seed: &u32| {
        let output = run(seed, arguments);
        let (log, advice) = (text(&output.stderr), format!("THR410_SEED={seed}\n"));
        assert!(
            output.status.success() || log.contains(sign) && log.ends_with(&advice),
            "{log}"
        );
        !output.status.success()
    };
    let found = (1..=seeds).filter(is_found).count() as u32;
    assert!(
        5 * found >= seeds && found < seeds,
        "{arguments}: {found} of {seeds}"
    );
}

#[test]
fn one_seed_in_five_finds_a_check_then_act() {
    assert_found(20, "check_then_act m-", "balance == 0");
    assert_found(20, "check_then_act c-", "balance == 0");
}

/// These two need one order of the threads, and opposite choices at the first lock. So each is found
/// by about a quarter of the seeds, and it takes many to tell that from a fifth.
#[test]
fn one_seed_in_five_finds_a_lost_wake_up() {
    let sign = "cond_wait(condition variable 1)";
    assert_found(150, "careless_waiter m-", sign);
    assert_found(150, "careless_signaller cs", sign);
}

#[test]
fn one_seed_in_five_finds_opposite_lock_orders() {
    for arguments in ["opposite_orders m-", "opposite_orders c-", "philosophers"] {
        assert_found(30, arguments, "deadlock");
    }
}

#[test]
fn a_yield_runs_its_target_next() {
    for output in (1..=10).map(|seed| run(seed, "directed_yields")) {
        assert!(output.status.success(), "{output:?}");
    }
}

#[test]
fn hours_of_sleep_pass_at_once_and_in_order() {
    assert_eq!(text(&run(1, "virtual_time").stdout), "5 1000000 ");
}

#[test]
fn a_thread_that_spins_is_named_and_the_run_ends() {
    let output = run(1, "spins");
    let expected = "thr410: thread 2 has spun or blocked outside the library";
    assert!(text(&output.stderr).starts_with(expected), "{output:?}");
    assert_eq!(output.status.signal(), Some(libc::SIGABRT));
}

#[test]
fn every_failure_prints_its_seed_once() {
    for case in ["faults", "exits", "vanishes", "unknown"] {
        let log = text(&run(410, case).stderr);
        assert_eq!(log.matches("THR410_SEED=410\n").count(), 1, "{log}");
    }
    assert_eq!(text(&run(410, "correct").stderr), "");
}

#[test]
fn a_bad_value_is_an_error_that_names_its_variable() {
    let seeds = ["", "abc", "-1", "1.5", "0x10", "18446744073709551616"];
    let seeds = seeds.map(|value| ("THR410_SEED", value));
    for (name, value) in [&seeds[..], &[("THR410_TRACE", "yes")]].concat() {
        let output = RACES.run_with(&format!("{name}={value}"), "correct");
        let log = text(&output.stderr);
        assert!(log.starts_with(&format!("thr410: {name} must be")), "{log}");
        assert!(log.ends_with(&format!("{value:?}\n")), "{log}");
        assert!(output.status.code() == Some(2) && output.stdout.is_empty());
    }
}
