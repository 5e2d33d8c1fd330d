//! Runs a scenario, and compares its findings with those that it must give.

#![allow(dead_code, reason = "each test file uses a part of this")]

use std::path::Path;

use crate::support;

/// A finding's kind, its cause, and how many steps it has.
pub type Expected = (&'static str, &'static str, usize);

pub const fn inversion(steps: usize) -> Expected {
    ("inversion", "order-cycle", steps)
}
pub const fn deadlock(steps: usize) -> Expected {
    ("deadlock", "wait-cycle", steps)
}
pub const INVERSION: Expected = inversion(2);
pub const ENDED_HOLDING: Expected = ("note", "ended-holding", 1);

#[track_caller]
pub fn findings(options: &[&str], program: &Path, arguments: &[&str], expected: &[Expected]) {
    let (run, findings) = support::watch(options, program, arguments);
    run.never_says("CHECK failed").never_says("was ended by");
    let mut found: Vec<_> = (findings.iter())
        .map(|found| {
            (
                found["kind"].as_str().unwrap(),
                found["cause"].as_str().unwrap(),
                found["steps"].as_array().unwrap().len(),
            )
        })
        .collect();
    // On a loaded machine any scenario may stall.
    found.retain(|(_, cause, _)| *cause != "stalled");
    if expected.iter().any(|(kind, ..)| *kind == "deadlock") {
        // Whether the bad order is sent before the process is ended depends on the threads' timing.
        found.retain(|(kind, ..)| *kind != "inversion");
    }
    assert_eq!(found, expected, "{}", run.stderr);
    let is_clean = expected.iter().all(|(kind, ..)| *kind == "note");
    run.exits(if is_clean { 0 } else { 66 });
}

/// Makes a test of each scenario, which calls the `check` of the module that uses this.
macro_rules! scenarios {
    ($($program:ident.$extension:ident { $($scenario:ident => $expected:expr,)* })*) => {$(
        mod $program {
            use super::*;
            $(
                #[test]
                fn $scenario() {
                    let source = concat!(stringify!($program), ".", stringify!($extension));
                    check(source, stringify!($scenario), &$expected);
                }
            )*
        }
    )*};
}

pub(crate) use scenarios;
