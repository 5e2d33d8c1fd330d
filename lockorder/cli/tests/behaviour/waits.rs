//! Waits that are no pthread lock, with exactly the findings that each scenario must give.

use std::path::PathBuf;

use crate::expect::{self, ENDED_HOLDING, Expected, INVERSION, deadlock, scenarios};
use crate::support::{compile, line_of, lockorder, run, watch};

const HOLDER_GONE: Expected = ("deadlock", "holder-gone", 2);
const ALL_ASLEEP: Expected = ("deadlock", "all-asleep", 2);

/// The program, and the library that it loads.
fn build(source: &str) -> (PathBuf, String) {
    let library = compile("constructor.c", &["-shared", "-fPIC"]);
    let search = format!("-Wl,-rpath,{}", library.parent().unwrap().display());
    let program = compile(source, &["-O2", "-rdynamic", &search]);
    (program, library.display().to_string())
}

fn check(source: &str, scenario: &str, expected: &[Expected]) {
    let (program, library) = build(source);
    expect::findings(&["--notes"], &program, &[scenario, &library], expected);
}

scenarios! {
    waits.c {
        semaphores_that_are_given_back => [INVERSION],
        a_named_semaphore_and_a_mutex => [INVERSION],
        semaphores_with_permits_to_spare => [],
        a_semaphore_that_another_thread_posts => [],
        a_turnstile_for_readers => [],
        a_semaphore_outlives_its_taker => [],
        a_taker_waits_for_its_own_semaphore => [],

        a_join_under_the_threads_lock => [deadlock(2)],
        a_chain_of_joins => [deadlock(3)],
        a_join_of_a_thread_in_its_destructors => [deadlock(2)],
        c11_join => [deadlock(2)],
        joins_that_end_are_no_deadlock => [],
        a_wait_for_a_thread_that_has_ended => [ENDED_HOLDING, HOLDER_GONE],
        a_holder_ends_during_the_wait => [ENDED_HOLDING, HOLDER_GONE],
        the_process_ends_while_a_thread_waits_for_one_that_has => [ENDED_HOLDING],
        a_child_waits_for_a_thread_left_behind => [HOLDER_GONE],
        a_child_waits_for_a_thread_of_its_parent => [],
        a_fork_waits_for_a_thread_that_calls_a_hook => [],

        a_once_that_a_flag_under_its_routines_lock_announces => [],
        a_once_that_a_condvar_announces => [],
        a_once_that_a_pipe_announces => [],
        a_once_found_running_under_its_routines_lock => [INVERSION],
        a_once_whose_routine_waits_for_a_user => [deadlock(2)],
        a_once_that_needs_itself => [deadlock(1)],
        a_once_that_is_left_can_be_tried_again => [],
        a_child_runs_an_unfinished_once_again => [],

        printf_under_a_lock => [INVERSION],
        putc_under_a_lock => [INVERSION],
        a_print_waits_for_a_locked_stream => [deadlock(2)],
        a_write_of_nothing_takes_no_lock => [],
        a_new_stream_at_an_old_address => [],
        a_child_finds_every_stream_free => [],

        a_constructor_takes_a_lock_that_a_loader_holds => [INVERSION],
        the_loader_is_free_once_its_call_returns => [],
        a_constructor_joins_a_loader => [deadlock(2)],
        the_loader_still_knows_its_caller => [],
        a_walk_takes_a_lock_that_a_loader_holds => [INVERSION],
        a_walk_waits_for_a_walk => [deadlock(2)],

        a_barrier_under_a_common_lock => [ALL_ASLEEP],
    }
    absent.c {
        a_function_is_found_only_once_its_library_is_loaded => [],
        weak_references_lead_to_functions_that_work => [],
        a_stand_in_does_not_wait_for_a_walk => [],
    }
    cancels.c {
        a_semaphore_keeps_its_errors_and_cancellation => [],
        a_join_that_is_cancelled => [],
        a_join_that_nobody_is_left_to_cancel => [ALL_ASLEEP],
    }
    statics.cpp {
        an_initialiser_retakes_its_callers_lock => [INVERSION],
        an_initialiser_waits_for_a_user => [deadlock(2)],
        a_static_whose_initialiser_throws => [],
        a_call_once_that_throws => [],
        a_future_whose_maker_needs_the_waiters_lock => [ALL_ASLEEP],
    }
}

#[test]
fn a_heap_lock_is_named_by_where_it_was_made() {
    let (run, _) = watch(&[], &build("waits.c").0, &["a_heap_lock"]);
    let headline = run.stderr.lines().next().unwrap();
    let place = format!("waits.c:{}", line_of("waits.c", "makes a mutex"));
    assert!(headline.contains(&place), "{}", run.stderr);
}

#[test]
fn a_heap_lock_with_a_static_initialiser_is_named_by_its_new() {
    for (level, earlier) in [("-O0", "0"), ("-O0", "100"), ("-O2", "0"), ("-O2", "100")] {
        let program = compile("classes.cpp", &[level]);
        let (run, _) = watch(&[], &program, &["locks_in_objects", earlier]);
        for comment in ["makes a ledger", "makes an account"] {
            let line = line_of("classes.cpp", comment);
            run.says(&format!("takes the mutex allocated at classes.cpp:{line} "));
        }
    }
}

#[test]
fn unloading_a_library_takes_nothing_from_under_a_hook() {
    for (library, scenario) in [
        (
            "own_glib.c",
            "a_library_that_serves_a_hook_takes_over_and_stays",
        ),
        (
            "plugin.c",
            "hooks_search_and_unwind_while_libraries_come_and_go",
        ),
        ("unloadable.c", "hooks_search_while_loads_fail"),
    ] {
        let library = compile(library, &["-shared", "-fPIC"]);
        let arguments = [scenario, library.to_str().unwrap()];
        expect::findings(&[], &build("absent.c").0, &arguments, &[]);
    }
}

#[test]
fn the_hooks_of_optional_libraries_change_nothing_else() {
    let flags = ["-rdynamic", "-Wl,--no-as-needed", "-lstdc++"];
    for scenario in [
        "a_name_that_starts_like_a_hook_is_found",
        "a_first_static_does_not_wait_for_a_walk",
    ] {
        expect::findings(&[], &compile("absent.c", &flags), &[scenario], &[]);
    }
}

#[test]
fn a_program_that_exports_nothing_can_still_cancel_a_join() {
    let program = compile("cancels.c", &["-no-pie"]);
    expect::findings(&[], &program, &["a_join_that_is_cancelled"], &[]);
}

#[test]
fn a_dlclose_at_exit_runs_no_constructor_again() {
    let [provider, closer] =
        ["own_glib.c", "closer.c"].map(|it| compile(it, &["-shared", "-fPIC"]));
    let [provider, closer] = [&provider, &closer].map(|path| path.to_str().unwrap());
    let program = compile("rules.c", &["-Wl,--no-as-needed", provider, closer]);
    assert_eq!(
        watch(&[], &program, &["one_order"]).0.exits(0).stdout,
        b"constructed\n"
    );
}

#[test]
fn a_program_with_gaps_between_its_segments_has_whole_stacks() {
    let program = compile("rules.c", &["-Wl,-z,max-page-size=0x200000"]);
    watch(&[], &program, &["opposite_orders"])
        .0
        .exits(66)
        .says("  b_then_a");
}

#[test]
fn a_preloaded_allocator_gets_every_call_however_it_was_linked() {
    for hash in ["-Wl,--hash-style=gnu", "-Wl,--hash-style=sysv"] {
        let allocator = compile("other_malloc.c", &["-shared", "-fPIC", hash]);
        let mut command = lockorder();
        command.env("LD_PRELOAD", allocator).arg("--strict");
        run(command.arg(build("waits.c").0).arg("allocates")).exits(0);
    }
}
