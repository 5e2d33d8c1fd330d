//! What `--strict` reports. Without it, every one of these runs is clean.

use crate::expect::{self, Expected, INVERSION, scenarios};
use crate::support::compile;

const CLASS: Expected = ("inversion", "class-cycle", 2);
const EVENT: Expected = ("inversion", "event-cycle", 2);
const HANDLER: Expected = ("inversion", "handler-lock", 2);
const FORK: Expected = ("inversion", "fork-lock", 2);
const LEAK: Expected = ("misuse", "leaked-lock", 2);

fn check(source: &str, scenario: &str, expected: &[Expected]) {
    let program = compile(source, &["-O2"]);
    expect::findings(&["--strict"], &program, &[scenario], expected);
    expect::findings(&[], &program, &[scenario], &[]);
}

scenarios! {
    classes.cpp {
        two_types_in_opposite_orders => [CLASS],
        two_members_in_opposite_orders => [CLASS],
        one_type_within_itself => [],
        a_block_that_is_used_again_has_no_class => [],
    }
    waits.c {
        a_once_used_under_its_routines_lock => [INVERSION],
        a_once_that_was_ready_before_the_thread => [],
        a_once_that_was_ready_before_a_join => [],
        a_once_that_the_thread_has_seen_ready => [],
        a_once_that_a_condvar_announces => [],
    }
    statics.cpp {
        a_new_flag_at_an_old_address => [],
    }
    hazards.c {
        two_classes_in_opposite_orders => [CLASS],
        a_class_and_a_static_lock => [CLASS],
        one_class_within_itself => [],

        a_join_under_the_threads_lock => [EVENT],
        a_join_under_another_lock => [],
        a_join_after_the_thread_has_woken_the_joiner => [],
        a_condvar_under_the_senders_lock => [EVENT],
        a_condvar_with_only_its_mutex => [],
        a_condvar_with_a_time_limit => [],
        a_semaphore_under_the_senders_lock => [EVENT],
        a_barrier_under_the_others_lock => [EVENT],

        a_handler_takes_a_lock_that_it_could_interrupt => [HANDLER],
        a_handler_with_its_signal_unblocked => [HANDLER],
        a_handlers_lock_is_taken_only_out_of_its_reach => [],
        a_handler_that_jumps_out_has_ended => [],
        the_program_sees_only_its_own_handlers => [],

        a_child_takes_another_threads_lock => [FORK],
        a_child_takes_a_lock_that_fork_handlers_guard => [],
        a_child_takes_the_lock_of_a_thread_that_has_ended => [],
        a_thread_ends_with_a_lock_that_others_use => [LEAK],
        a_thread_ends_with_a_semaphore_that_is_a_lock => [LEAK],
        a_thread_ends_with_a_robust_lock => [],
    }
}
