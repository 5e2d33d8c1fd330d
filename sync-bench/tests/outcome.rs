//! Samples become the right medians, ratios and verdicts.

use std::cell::RefCell;
use std::rc::Rc;

use sync_bench::outcome::Outcome;
use sync_bench::words::Corpus;
use sync_bench::{Config, Metric, Role, Sample, Scenario, Target, runner};

fn config() -> Config {
    Config {
        rounds: 3,
        ..Config::new(Corpus::workspace().unwrap(), true)
    }
}

fn scenario(metric: Metric) -> Scenario {
    let field = [
        ("ours", Role::Ours, [30.0, 10.0, 20.0]),
        ("slow", Role::Peer, [5.0; 3]),
        ("</svg><script>", Role::Peer, [40.0; 3]),
        ("bare", Role::Reference, [100.0; 3]),
    ];
    field.into_iter().fold(
        Scenario::new("t", "m", metric),
        |scenario, (name, role, turns)| {
            let mut turns = turns.into_iter();
            scenario.contender(name, role, move |_| Ok(Sample::new(turns.next().unwrap())))
        },
    )
}

fn run(scenario: Scenario) -> Outcome {
    runner::run(scenario, &config()).unwrap()
}

#[test]
fn a_rate_is_compared_with_the_fastest_peer_and_a_loss_shows() {
    let outcome = run(scenario(Metric::rate("r")).target(Target::versus_best("ours").floor(0.9)));
    let ours = &outcome.rows[0];
    assert_eq!(
        (ours.median, ours.spread, ours.ratio),
        (20.0, Some(0.5), Some(0.5))
    );
    assert!(!outcome.verdicts[0].floor.unwrap().met);
}

#[test]
fn a_cost_is_compared_with_the_cheapest_peer_and_bounded_from_above() {
    let target = Target::versus("ours", "slow").floor(4.0).aim(2.0);
    let outcome = run(scenario(Metric::cost("c")).target(target));
    assert_eq!(outcome.rows[0].ratio, Some(4.0));
    let verdict = &outcome.verdicts[0];
    assert!(verdict.floor.unwrap().met && !verdict.aim.unwrap().met);
}

#[test]
fn a_target_against_nobody_in_the_field_is_an_error() {
    let scenario = scenario(Metric::rate("r")).target(Target::versus("ours", "typo"));
    let error = runner::run(scenario, &config()).unwrap_err();
    assert!(format!("{error:#}").contains("no contender is named typo"));
}

#[test]
fn contenders_alternate_and_take_turns_to_go_first() {
    let order = Rc::new(RefCell::new(String::new()));
    run("abc".chars().fold(
        Scenario::new("t", "m", Metric::rate("r")),
        |scenario, name| {
            let order = Rc::clone(&order);
            scenario.contender(name, Role::Peer, move |_| {
                order.borrow_mut().push(name);
                Ok(Sample::new(1.0))
            })
        },
    ));
    assert_eq!(*order.borrow(), "abcbcacab");
}
