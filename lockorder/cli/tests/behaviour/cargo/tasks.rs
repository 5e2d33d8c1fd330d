//! Verdicts on tokio's tasks.

use super::crates::PROJECT;
use super::project::Verdict::{Clean, Deadlock, Hazard, Inversion, StrictDeadlock};
use super::project::place;

#[test]
#[ignore = "needs a registry"]
fn tasks_are_watched() {
    PROJECT.judge(
        "tasks",
        &[
            ("opposite_orders", Inversion),
            ("opposite_orders_hang", StrictDeadlock),
            ("relocked", StrictDeadlock),
            ("second_read", Inversion),
            ("second_read_hangs", StrictDeadlock),
            ("semaphore_as_lock", Inversion),
            ("blocking_lock_orders", Inversion),
            ("guard_across_await", Hazard("held-across-await")),
            ("channel_under_lock", Hazard("event-cycle")),
            ("reply_under_lock", Hazard("event-cycle")),
            ("join_under_lock", Hazard("event-cycle")),
            ("watch_borrowed_twice", Inversion),
        ],
    );
    for scenario in ["opposite_orders", "relocked"] {
        (PROJECT.check(&format!("--strict run -q --bin tasks -- {scenario}")))
            .says("task ")
            .says(&place("tasks", "the inner call"))
            .never_says("lockorder_std");
    }
}

#[test]
#[ignore = "needs a registry"]
fn a_task_that_can_go_on_is_never_blamed() {
    PROJECT.judge(
        "tasks",
        &[
            ("branches_share_locks", Clean),
            ("wait_is_timed_out", Clean),
            ("guards_given_away", Clean),
            ("holder_aborted", Clean),
            ("semaphores_count", Clean),
            ("message_came_first", Clean),
            // The orders could hang under another schedule, but this run ends.
            ("readers_let_in_together", Inversion),
        ],
    );
}

#[test]
#[ignore = "needs a registry"]
fn a_cycle_of_tasks_is_shown_and_runs_on_while_anything_can_end_it() {
    for (scenario, status, headline) in [
        ("cycle_aborted", 66, "2 tasks wait for each other"),
        ("cycle_shut_down", 66, "2 tasks wait for each other"),
        ("guard_left_in_a_slot", 0, "which it holds itself"),
    ] {
        let (run, findings) = PROJECT.findings(&format!("run -q --bin tasks -- {scenario}"));
        (run.exits(status).says(headline))
            .says("--strict or --timeout ends it")
            .says(&place("tasks", "the inner call"));
        assert_eq!(run.stdout, b"went on\n");
        assert!(findings.iter().all(|it| it["kind"] == "inversion"));
    }
    PROJECT.judge("tasks", &[("cycle_left_alone", Deadlock("all-asleep"))]);
}
