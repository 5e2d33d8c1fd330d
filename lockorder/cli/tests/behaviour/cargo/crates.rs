//! Verdicts on programs that use the hooked crates, and on published crates' own tests.

use std::path::Path;
use std::sync::LazyLock;

use serde_json::Value;

use super::project::Verdict::{Clean, Deadlock, Hazard, Inversion};
use super::project::{Project, place};
use crate::support::run;

/// The newest versions, so that one which the edits no longer fit is noticed.
const DEPENDENCIES: &str = r#"
    crossbeam-channel = "0.5"
    dashmap = "6"
    lazy_static = "1"
    lock_api = "0.5"
    newest = { package = "parking_lot", version = "0.13" }
    once_cell = "1"
    parking_lot = "0.12"
    rayon-core = "1"
    thread_local = "1"
    tokio = { version = "1", features = ["macros", "rt-multi-thread", "sync", "time"] }
"#;

static PROJECT: LazyLock<Project> = LazyLock::new(|| {
    let project = Project::of_programs("crates", &["blocking_crates", "tasks"], DEPENDENCIES);
    // On a loaded machine, this takes longer than `run` waits.
    let built = project.checker("build").output().unwrap();
    let said = String::from_utf8_lossy(&built.stderr);
    assert!(
        built.status.success() && !said.contains("unchecked"),
        "{said}"
    );
    project
});

#[test]
#[ignore = "needs a registry"]
fn crates_that_block_are_watched() {
    PROJECT.judge(
        "blocking_crates",
        &[
            ("parking_lot_orders", Inversion),
            ("parking_lot_hangs", Deadlock("wait-cycle")),
            ("parking_lot_condvar", Hazard("event-cycle")),
            ("upgrades_and_recursion", Clean),
            ("raw_lock_used", Clean),
            ("lock_api_5_orders", Inversion),
            ("guard_sent_away", Clean),
            ("shards_nested", Hazard("nested-shards")),
            ("shard_relocked", Deadlock("all-asleep")),
            ("map_reference_returned", Clean),
            ("zeroed_lock", Clean),
            ("recursive_rwlock", Clean),
            ("newest_parking_lot", Deadlock("wait-cycle")),
            ("maps_walked", Clean),
            ("map_reference_sent", Clean),
            ("once_cell_under_lock", Inversion),
            ("lazy_static_under_lock", Inversion),
            ("crossbeam_under_lock", Hazard("event-cycle")),
            ("rayon_under_lock", Hazard("held-across-jobs")),
            ("rayon_from_outside", Clean),
        ],
    );
}

#[test]
#[ignore = "needs a registry"]
fn tasks_are_watched() {
    PROJECT.judge(
        "tasks",
        &[
            ("opposite_orders", Inversion),
            ("opposite_orders_hang", Deadlock("wait-cycle")),
            ("relocked", Deadlock("wait-cycle")),
            ("second_read", Inversion),
            ("second_read_hangs", Deadlock("wait-cycle")),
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
        (PROJECT.check(&format!("run -q --bin tasks -- {scenario}")))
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
fn published_crates_pass_their_own_tests_with_no_finding() {
    let metadata = run(PROJECT
        .command(env!("CARGO"))
        .args(["metadata", "--format-version=1"]));
    let metadata: Value = serde_json::from_slice(&metadata.exits(0).stdout).unwrap();
    for name in ["dashmap", "rayon-core", "thread_local"] {
        let mut packages = metadata["packages"].as_array().unwrap().iter();
        let package = packages.find(|package| package["name"] == name).unwrap();
        let manifest = Path::new(package["manifest_path"].as_str().unwrap());

        // Outside our workspace, which would claim it.
        let folder = tempfile::tempdir().unwrap();
        let copy = Project(folder.path().into());
        let script = r#"cp -R "$0"/. . && rm -f rust-toolchain*"#;
        run(copy
            .command("sh")
            .args(["-c", script])
            .arg(manifest.parent().unwrap()))
        .exits(0);

        let mut test = copy.checker("test --lib --target-dir");
        let run = run(test.arg(PROJECT.0.join("target")));
        run.exits(0).says("no findings").never_says("unchecked");
        let results = String::from_utf8_lossy(&run.stdout);
        assert!(
            results.contains("result: ok") && !results.contains("ok. 0 passed"),
            "{results}"
        );
    }
}
