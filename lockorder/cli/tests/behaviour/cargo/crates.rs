//! Verdicts on programs that use the hooked crates, and on published crates' own tests.

use std::path::Path;
use std::sync::LazyLock;

use serde_json::Value;

use super::project::Project;
use super::project::Verdict::{Clean, Deadlock, Hazard, Inversion};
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

pub static PROJECT: LazyLock<Project> = LazyLock::new(|| {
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
            ("conversions", Clean),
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
            ("once_cell_under_lock", Hazard("order-cycle")),
            ("lazy_static_under_lock", Hazard("order-cycle")),
            ("crossbeam_under_lock", Hazard("event-cycle")),
            ("rayon_under_lock", Hazard("held-across-jobs")),
            ("rayon_from_outside", Clean),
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
