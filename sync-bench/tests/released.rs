//! The released flags still work, and `results.json` still says the same of the same turns.

use std::cell::Cell;

use anyhow::Result;
use serde_json::{Value, json};
use sync_bench::plan::{Plan, Selection};
use sync_bench::words::Corpus;
use sync_bench::{Config, Metric, Role, Sample, Scenario, ScoreTargets, Suite, Target};

/// The first outcome of the sample, which must never be edited.
fn stored() -> Value {
    let results: Value = serde_json::from_str(include_str!("samples/results-v1.json")).unwrap();
    results["suites"][0]["outcomes"][0].clone()
}

/// The stored scenario, in which each contender repeats its stored turns.
fn replay(_: &Config) -> Result<Vec<Scenario>> {
    let stored = stored();
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let (title, method) = (text(&stored["title"]), text(&stored["method"]));
    let mut scenario = Scenario::new(title, method, Metric::rate("M/s"))
        .plotted("Throughput, empty section", "threads", 2)
        .target(Target::versus("xous-sync", "std").floor(1.0))
        .target(Target::versus("xous-sync", "parking_lot 0.13").aim(1.0))
        .target(Target::versus("xous-sync", "parking_lot 0.12").aim(1.0));
    for (index, row) in stored["rows"].as_array().unwrap().iter().enumerate() {
        let role = if index == 0 { Role::Ours } else { Role::Peer };
        let (name, row, turn) = (text(&row["name"]), row.clone(), Cell::new(0));
        scenario = scenario.contender(&name, role, move |_| {
            let figure = &row["samples"][turn.replace(turn.get() + 1)];
            let extra = |column: usize| row["extras"][column][1].as_f64().unwrap();
            Ok(Sample::new(figure.as_f64().unwrap())
                .with("fairness", extra(0))
                .with("cores busy", extra(1)))
        });
    }
    Ok(vec![scenario])
}

/// Later releases may add fields.
fn assert_keeps(path: &str, old: &Value, new: Option<&Value>) {
    match (old, new.unwrap_or_else(|| panic!("{path} is gone"))) {
        (Value::Object(old), new) => {
            for (key, old) in old {
                assert_keeps(&format!("{path}.{key}"), old, new.get(key));
            }
        }
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            for (old, new) in old.iter().zip(new) {
                assert_keeps(path, old, Some(new));
            }
        }
        (Value::Number(old), Value::Number(new))
            if (old.as_f64().unwrap() - new.as_f64().unwrap()).abs() < 1e-9 => {}
        (old, new) => assert_eq!(old, new, "{path}"),
    }
}

#[test]
fn the_turns_of_version_1_give_the_results_of_version_1() {
    let config = Config {
        rounds: 2,
        ..Config::new(Corpus::workspace().unwrap(), true)
    };
    let suites = [Suite {
        name: "xous-sync",
        purpose: "",
        scenarios: replay,
        score_targets: ScoreTargets::default,
    }];
    let selection = Selection::default();
    let mut plan = Plan::new(&suites, &selection, &config).unwrap();
    let now = json!(plan.next().unwrap().unwrap());
    assert_keeps("outcome", &stored(), now["outcomes"].get(0));
    // The sample has no row of this kind.
    assert_eq!(json!(Role::Reference), "reference");
}

#[cfg(feature = "xous-sync")]
#[test]
fn every_released_flag_is_obeyed() {
    use std::fs;
    use std::process::Command;

    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("words"), "one two").unwrap();
    let flags = "xous-sync --only size --quick --rounds 3 --slice 7 --input words --output out";
    let mut bench = Command::new(env!("CARGO_BIN_EXE_sync-bench"));
    bench.args(flags.split(' ')).current_dir(&folder);
    let output = bench.output().unwrap();
    assert!(output.status.success(), "{output:?}");

    assert!(folder.path().join("out/report.html").is_file());
    let results = fs::read_to_string(folder.path().join("out/results.json")).unwrap();
    let expected = json!({"version": 1, "rounds": 3, "slice_ms": 7,
        "suites": [{"name": "xous-sync", "outcomes": [{"title": "Size"}]}]});
    let results = serde_json::from_str(&results).unwrap();
    assert_keeps("results", &expected, Some(&results));
}
