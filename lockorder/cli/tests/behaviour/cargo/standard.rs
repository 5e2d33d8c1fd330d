//! Verdicts on programs that use only `std`.

use std::sync::LazyLock;

use super::project::Verdict::{Clean, Deadlock, Hazard, Inversion};
use super::project::{Project, place};
use crate::support::run;

static PROJECT: LazyLock<Project> =
    LazyLock::new(|| Project::of_programs("standard", &["standard", "like_std"], ""));

#[test]
fn the_shim_behaves_as_std_does() {
    let arguments = ["run", "-q", "--bin", "like_std"];
    let plain = run(PROJECT.command(env!("CARGO")).args(arguments));
    let checked = PROJECT.check(&arguments.join(" "));
    let [plain, checked] = [plain, checked].map(|run| {
        run.exits(0).never_says("unchecked");
        String::from_utf8(run.stdout).unwrap()
    });
    assert!(plain.contains("Send false") && plain.contains("poisoned"));
    for (expected, actual) in plain.lines().zip(checked.lines()) {
        assert_eq!(expected, actual, "{checked}");
    }
    assert_eq!(plain.len(), checked.len());
}

#[test]
fn orders_of_locks_are_judged() {
    PROJECT.judge(
        "standard",
        &[
            ("opposite_orders", Inversion),
            ("moved_locks", Inversion),
            ("second_read", Inversion),
            ("two_classes", Hazard("class-cycle")),
            ("one_order", Clean),
            ("replaced_locks", Clean),
            ("tried_backwards", Clean),
        ],
    );
}

#[test]
fn waits_under_a_lock_are_judged() {
    PROJECT.judge(
        "standard",
        &[
            ("condvar_under_lock", Hazard("event-cycle")),
            ("receive_under_lock", Hazard("event-cycle")),
            ("send_under_lock", Hazard("event-cycle")),
            ("barrier_under_lock", Hazard("event-cycle")),
            ("lazy_under_lock", Hazard("order-cycle")),
            ("lazy_ready_beforehand", Clean),
        ],
    );
}

#[test]
fn hangs_are_named() {
    PROJECT.judge(
        "standard",
        &[
            ("opposite_orders_hang", Deadlock("wait-cycle")),
            ("second_read_hangs", Deadlock("wait-cycle")),
            ("scope_hangs", Deadlock("wait-cycle")),
            ("once_reentered", Deadlock("wait-cycle")),
            ("nobody_sends", Deadlock("all-asleep")),
        ],
    );
}

#[test]
fn a_report_names_locks_by_type_and_place_and_shows_the_users_lines() {
    for profile in ["dev", "release"] {
        let line = format!("run -q --profile {profile} --bin standard -- opposite_orders");
        (PROJECT.check(&line).exits(66))
            .says("Mutex<Ledger>")
            .says(&place("standard", "the ledger's making"))
            .says(&place("standard", "the outer call"))
            .says(&place("standard", "the inner call"))
            .never_says("lockorder_std")
            .never_says("/rustc/");
    }
}
