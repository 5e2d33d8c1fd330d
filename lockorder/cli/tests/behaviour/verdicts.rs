//! Each scenario of the C and C++ programs, with exactly the findings that it must give.

use crate::expect::{self, ENDED_HOLDING, Expected, INVERSION, deadlock, inversion, scenarios};
use crate::support;

/// With two steps, the second is the lock's real holder.
const fn bad_unlock(steps: usize) -> Expected {
    ("misuse", "unlock-not-held", steps)
}
const BAD_DESTROY: Expected = ("misuse", "destroy-held", 2);
const BAD_WAIT: Expected = ("misuse", "wait-without-mutex", 1);
const GATED: Expected = ("note", "gated-cycle", 2);
const REFUSED: Expected = ("note", "relock-refused", 1);

fn check(source: &str, scenario: &str, expected: &[Expected]) {
    let program = support::compile(source, &["-O2"]);
    expect::findings(&["--notes"], &program, &[scenario], expected);
}

scenarios! {
    rules.c {
        opposite_orders => [INVERSION],
        one_order => [],
        opposite_orders_in_one_thread => [INVERSION],
        a_hold_from_a_hot_place => [INVERSION],
        orders_are_transitive => [inversion(3)],
        a_recurring_inversion => [INVERSION],
        one_fault_in_many_objects => [INVERSION],
        try_and_timed_locks_make_no_order => [],
        a_tried_lock_is_held => [INVERSION],
        a_timed_lock_is_held => [INVERSION],
        a_clock_lock_is_held => [INVERSION],
        a_failed_attempt_holds_nothing => [],
        re_entry_makes_no_order => [],
        a_recursive_mutex_is_held_until_its_last_unlock => [INVERSION],
        a_wait_with_the_outer_mutex => [INVERSION],
        a_wait_with_the_inner_mutex => [],
        a_gated_cycle => [GATED],
        a_gate_left_open => [GATED, INVERSION],
        a_read_hold_is_no_gate => [INVERSION],
        a_read_behind_a_read => [],
        a_write_behind_a_read => [INVERSION],
        a_read_behind_a_read_where_writers_go_first => [INVERSION],
        a_second_read => [],
        a_second_read_where_writers_go_first => [inversion(1)],
        a_destroyed_lock_takes_its_orders => [],
        other_orders_outlive_a_destroyed_lock => [INVERSION],
        a_new_lock_at_an_old_address => [],
        a_copy_is_a_new_lock => [],
        three_hundred_held_in_order => [],
        three_hundred_held_and_two_reversed => [INVERSION],
        a_cycle_of_three_hundred => [inversion(300)],
        what_is_gone_leaves_nothing_behind => [],
    }
    families.c {
        error_checking_mutex => [INVERSION],
        recursive_mutex => [INVERSION],
        adaptive_mutex => [INVERSION],
        robust_mutex => [INVERSION],
        priority_inheriting_mutex => [INVERSION],
        process_shared_mutex => [INVERSION],
        a_robust_mutex_outlives_its_owner => [ENDED_HOLDING],
        spin_lock => [INVERSION],
        a_spin_lock_initialised_again_is_new => [],
        rwlock_attempts_make_no_order => [],
        each_rwlock_attempt_is_a_hold => [INVERSION; 6],
        a_mutex_keeps_its_orders_through_a_wait => [INVERSION],
        condvar_clock_wait => [INVERSION],
        a_refused_wait_keeps_its_mutex => [],
        c11_mutex => [INVERSION],
        c11_attempts_and_new_locks => [],
        c11_wait => [INVERSION],
        c11_timed_wait => [INVERSION],
        contention_is_no_deadlock => [],
    }
    misuse.c {
        unlock_of_a_free_mutex => [bad_unlock(1)],
        unlock_of_a_free_rwlock => [bad_unlock(1)],
        unlock_of_a_free_spin_lock => [bad_unlock(1)],
        unlock_by_another_thread => [bad_unlock(2)],
        a_read_that_another_thread_ends_is_over => [bad_unlock(2)],
        a_refused_unlock_leaves_the_hold => [bad_unlock(2)],
        destroy_of_a_held_mutex => [BAD_DESTROY],
        destroy_of_a_held_rwlock => [BAD_DESTROY],
        destroy_of_a_held_spin_lock => [BAD_DESTROY],
        wait_without_the_mutex => [BAD_WAIT],
        a_refused_wait_without_the_mutex => [BAD_WAIT],
        a_thread_ends_holding => [ENDED_HOLDING],
        destroy_of_an_abandoned_mutex => [ENDED_HOLDING, BAD_DESTROY],
        destroy_of_an_abandoned_robust_mutex => [ENDED_HOLDING],
        a_refused_relock => [REFUSED],
        a_refused_rwlock_relock => [REFUSED],
        a_child_initialises_held_mutexes_again => [],
        a_child_overwrites_a_held_mutex => [],
        a_child_keeps_its_other_holds => [INVERSION],
    }
    hangs.c {
        two_threads => [deadlock(2)],
        a_ring_of_fifty => [deadlock(50)],
        a_relock => [deadlock(1)],
        a_relock_from_a_hot_place => [deadlock(1)],
        a_spin_relock => [deadlock(1)],
        an_upgrade => [deadlock(1)],
        through_a_reader => [deadlock(2)],
        behind_a_queued_writer => [deadlock(2)],
        through_a_condvar => [deadlock(2)],
        in_a_child => [deadlock(2)],
    }
    readers.c {
        a_holder_waits_for_one_that_was_let_in => [INVERSION],
        a_writer_comes_after_one_that_was_let_in => [INVERSION],
        a_holder_joins_a_waiter_for_one_that_was_let_in => [],
        the_pause_is_no_cancellation_point => [INVERSION],
        a_holder_waits_for_one_that_is_shut_out => [deadlock(3)],
        one_is_shut_out_in_an_undumpable_process => [deadlock(3)],
        the_thread_that_forked_is_shut_out => [deadlock(3)],
        the_last_to_wait_is_shut_out => [deadlock(3)],
    }
    runtime.c {
        a_child_knows_its_parents_orders => [INVERSION],
        children_with_the_same_fault => [INVERSION],
        forks_while_the_checker_is_busy => [],
        forks_while_a_flush_takes_locks => [],
        a_handler_forks_during_a_flush => [],
        a_flush_forks => [],
        a_signal_suspends_a_thread_anywhere => [],
        the_signal_mask_survives => [INVERSION],
        a_shared_mutex_stays_with_the_parent => [],
        exec => [INVERSION],
        exec_with_no_environment => [INVERSION],
        exec_with_a_list => [INVERSION],
        spawn_with_a_large_environment => [INVERSION],
        vfork_and_exec => [INVERSION; 2],
        system_with_no_environment => [INVERSION],
        popen_with_no_environment => [INVERSION],
        a_cancelled_system => [],
        exec_by_descriptor => [INVERSION],
        exec_from_a_directory => [INVERSION],
        an_exit_while_threads_report => [bad_unlock(1); 8],
        a_cancelled_wait => [],
        a_cancelled_wait_holds_its_mutex => [INVERSION],
        a_report_is_no_cancellation_point => [INVERSION],
        locks_in_the_last_destructor => [INVERSION],
        a_destructor_releases_a_hold => [],
        before_constructors_and_after_main => [INVERSION],
        errno_survives_a_report => [INVERSION],
        every_descriptor_is_closed => [INVERSION],
        root_becomes_another_user => [INVERSION],
        on_the_smallest_stack => [INVERSION],
        on_a_coroutine_stack => [INVERSION],
        on_a_hand_made_stack => [INVERSION],
        in_a_signal_handler => [INVERSION],
    }
    allocator.c {
        hooks_never_call_malloc => [INVERSION],
    }
    standard.cpp {
        std_mutex => [INVERSION],
        std_scoped_lock_avoids_deadlock => [],
        std_shared_mutex => [INVERSION],
        std_shared_mutex_with_readers_only => [],
        std_locks_that_are_never_destroyed => [],
        std_condition_variable => [INVERSION],
        std_thread_local_destructor => [INVERSION],
        cancellation_runs_destructors => [],
    }
}

/// Some of these seeds make a frame that ends far above the stack.
#[test]
fn a_program_with_damaged_unwinding_rules_runs_as_ever() {
    let program = support::compile("damaged.c", &["-O2"]);
    let (run, _) = support::watch(&[], &program, &["with_each_seed", "1400", "200"]);
    assert_eq!(String::from_utf8_lossy(&run.exits(0).stdout), "");
}
