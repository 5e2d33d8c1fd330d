//! A run chooses the right scenarios, and its reports tell what they measured.

use std::cell::Cell;

use anyhow::Result;
use serde_json::Value;
use sync_bench::measure::Distribution;
use sync_bench::plan::{Plan, Selection};
use sync_bench::report::text::{self, Detail};
use sync_bench::report::{Report, html};
use sync_bench::words::Corpus;
use sync_bench::{Config, Metric, Role, Sample, Scenario, ScoreTargets, Suite, Target};

const RATE: Metric = Metric::rate("r");
const COST: Metric = Metric::cost("ms");

fn duel(title: &str, metric: Metric, ours: f64, theirs: f64) -> Scenario {
    Scenario::new(title, "method", metric)
        .contender("ours", Role::Ours, move |_| Ok(Sample::new(ours)))
        .contender("peer", Role::Peer, move |_| Ok(Sample::new(theirs)))
}

fn suite(scenarios: fn(&Config) -> Result<Vec<Scenario>>) -> Suite {
    Suite {
        name: "ours",
        purpose: "a lock",
        scenarios,
        score_targets: ScoreTargets::default,
    }
}

fn run(suites: &[Suite], selection: &Selection) -> Report {
    let config = Config {
        rounds: 2,
        ..Config::new(Corpus::workspace().unwrap(), true)
    };
    let mut report = Report::new(&config);
    let plan = Plan::new(suites, selection, &config).unwrap();
    report.suites = plan.collect::<Result<_>>().unwrap();
    report
}

fn run_all(suite: Suite) -> Report {
    run(&[suite], &Selection::default())
}

/// Its cells lead by 8 and by 1/2, so it scores 2.
fn scored_suite() -> Suite {
    let scenarios = |_: &Config| {
        Ok(vec![
            duel("Fast", RATE, 80.0, 10.0)
                .contender("fastest", Role::Peer, |_| Ok(Sample::new(1000.0)))
                .against(&["peer"])
                .scored(),
            duel("Dear", COST, 20.0, 10.0).against(&["peer"]).scored(),
            duel("Empty", RATE, 900.0, 1.0).micro(),
            duel("Sweep", RATE, 1.0, 900.0).full_only(),
        ])
    };
    Suite {
        score_targets: || ScoreTargets {
            mean: vec![Target::absolute("ours").floor(1.5).aim(3.0)],
            worst: vec![Target::absolute("ours").floor(0.6)],
        },
        ..suite(scenarios)
    }
}

fn titles(report: &Report) -> Vec<&str> {
    let outcomes = report.suites.iter().flat_map(|suite| &suite.outcomes);
    outcomes.map(|outcome| outcome.title.as_str()).collect()
}

#[test]
fn the_summary_gives_the_score_a_win_a_loss_and_each_missed_floor() {
    let expected = "\
ours: a lock
  Score 2.00 (0.50) against peer
  Win   Fast: 8× the rate of peer
  Loss  Dear: 20 against 10 ms for peer

Floors held: 1 of 2. Aims met: 0 of 1.
MISSED ours: Worst cell: 0.500, floor 0.6
";
    for full in [false, true] {
        let selection = Selection {
            full,
            ..Selection::default()
        };
        let summary = text::summary(&run(&[scored_suite()], &selection));
        assert!(summary.ends_with(expected), "{summary}");
    }
}

#[test]
fn a_level_result_is_neither_a_win_nor_a_loss() {
    let report = run_all(suite(|_| {
        Ok(vec![duel("a", RATE, 10.2, 10.0), duel("b", COST, 0.0, 0.0)])
    }));
    assert!(text::summary(&report).ends_with("Win   none\n  Loss  none\n"));
}

#[test]
fn a_scenario_outside_the_default_run_runs_in_a_full_one_or_by_name() {
    let titles = |full, only: &[&str]| {
        let only = only.iter().map(ToString::to_string).collect();
        let selection = Selection {
            only,
            full,
            ..Selection::default()
        };
        titles(&run(&[scored_suite()], &selection)).join(" ")
    };
    assert_eq!(titles(false, &[]), "Fast Dear Empty");
    assert_eq!(titles(true, &[]), "Fast Dear Empty Sweep");
    assert_eq!(titles(false, &["sWE", "dear"]), "Dear Sweep");
}

#[test]
fn part_of_a_score_is_not_held_to_the_floors_of_the_whole() {
    let only = Selection {
        only: vec!["fast".into()],
        ..Selection::default()
    };
    let without = Selection {
        without: vec!["OURS".into()],
        ..Selection::default()
    };
    for selection in [only, without] {
        let report = run(&[scored_suite()], &selection);
        assert!(!text::summary(&report).contains("Floors"));
    }
}

#[test]
fn a_peer_in_a_shared_scenario_runs_once_for_all_suites() {
    thread_local!(static TURNS: Cell<f64> = const { Cell::new(0.0) });
    fn cell(ours: &str, figure: f64) -> Result<Vec<Scenario>> {
        let scenario = Scenario::new("cell", "method", RATE)
            .contender(ours, Role::Ours, move |_| Ok(Sample::new(figure)))
            .contender("peer", Role::Peer, |_| {
                TURNS.set(TURNS.get() + 1.0);
                Ok(Sample::new(TURNS.get()))
            });
        Ok(vec![scenario.shared()])
    }
    let suites = [suite(|_| cell("a", 7.0)), suite(|_| cell("b", 9.0))];
    let report = run(&suites, &Selection::default());
    let samples = |suite: usize| -> Vec<_> {
        let rows = report.suites[suite].outcomes[0].rows.iter();
        rows.map(|row| row.samples.clone()).collect()
    };
    assert_eq!(samples(0), [[7.0, 7.0], [1.0, 2.0]]);
    assert_eq!(samples(1), [[9.0, 9.0], [1.0, 2.0]]);
}

#[test]
fn standings_say_who_is_ahead_whichever_way_the_figure_points() {
    let report = run_all(suite(|_| {
        let duels = [
            (RATE, 20.0),
            (RATE, 9.0),
            (RATE, 9.8),
            (COST, 20.0),
            (COST, 0.0),
        ];
        Ok(duels
            .map(|(metric, ours)| duel("t", metric, ours, 10.0))
            .into())
    }));
    let table = text::suite(&report.suites[0], Detail::Brief);
    let results = table.lines().filter_map(|line| line.split('|').nth(3));
    let results: Vec<_> = results.skip(2).map(str::trim).collect();
    assert_eq!(results, ["ahead", "behind", "level", "behind", "ahead"]);
}

/// A report in which every field has something in it.
fn rich_report() -> Report {
    fn point(label: &str) -> Scenario {
        let mut waits = Distribution::new();
        waits.record(0);
        let turn =
            move |_: &Config| Ok(Sample::new(5.0).with("x", 1.0).with_latency(waits.clone()));
        Scenario::new("<i>t", "method", RATE)
            .contender("</svg><script>", Role::Ours, turn)
            .contender("peer", Role::Peer, |_| Ok(Sample::new(10.0)))
            .plotted("plot", "<b>", label)
            .scored_in_grid(label, "<b>")
            .target(Target::versus_best("</svg><script>").floor(1.0).aim(2.0))
    }
    run_all(suite(|_| Ok(vec![point("<u>"), point("2")])))
}

#[test]
fn the_page_opens_with_the_summary_and_keeps_names_as_text() {
    let page = html::page(&rich_report()).unwrap();
    let at = |text| page.find(text).unwrap_or_else(|| panic!("no {text}"));
    assert!(at("Worst loss") < at("class=\"heat\"") && at("class=\"heat\"") < at("≥ 1 MISSED"));
    assert_eq!(page.matches("</svg>").count(), 1);
    for markup in ["<script>", "<b>", "<u>", "<i>"] {
        assert!(!page.contains(markup), "{markup} became markup");
    }
}

#[test]
fn results_keep_every_field_of_version_1() {
    fn check(path: &str, stored: &Value, now: &Value) {
        match (stored, now) {
            (Value::Object(stored), Value::Object(now)) => {
                stored.iter().for_each(|(key, field)| {
                    let path = format!("{path}.{key}");
                    check(
                        &path,
                        field,
                        now.get(key).unwrap_or_else(|| panic!("{path} is gone")),
                    );
                })
            }
            // A pair has a type for each place; a list has one for all.
            (Value::Array(stored), Value::Array(now)) => {
                for (index, item) in stored.iter().enumerate() {
                    let index = if item.is_object() {
                        0
                    } else {
                        index % now.len()
                    };
                    check(path, item, &now[index]);
                }
            }
            (Value::Null, _)
            | (Value::Bool(_), Value::Bool(_))
            | (Value::Number(_), Value::Number(_))
            | (Value::String(_), Value::String(_)) => {}
            _ => panic!("{path} was {stored}, and is {now}"),
        }
    }
    let stored: Value = serde_json::from_str(include_str!("samples/results-v1.json")).unwrap();
    let now = serde_json::to_value(rich_report()).unwrap();
    assert_eq!(now["version"], stored["version"]);
    check("results", &stored, &now);
}
