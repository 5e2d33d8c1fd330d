//! Applies suppressions to findings, and writes them. `docs/suppressions.md` defines both.

use lockorder::suppressions::{Field, Rule};
use lockorder_preload::protocol::{Cause, Kind};

use crate::finding::{Finding, frame};
use crate::terminal::printable;

/// A generated pattern comes after this many of its finding's places at most.
const PLACES_IN_A_COMMENT: usize = 4;

/// Whether one of `rules` leaves out `finding`, which has `fingerprint`.
pub fn covers(rules: &[Rule], finding: &Finding, fingerprint: &str) -> bool {
    let is_cycle = finding.cause.kind() == Kind::Inversion || finding.cause.is_cycle();
    let is_covered = |field, text: Option<&str>| {
        text.is_some_and(|text| rules.iter().any(|rule| rule.covers(is_cycle, field, text)))
    };
    let mut locks = finding.uses().map(|call| &call.lock);
    let mut frames = finding.uses().flat_map(|call| &call.stack);
    can_be_left_out(finding.cause)
        && (is_covered(Field::Fingerprint, Some(fingerprint))
            || locks.any(|lock| is_covered(Field::Lock, lock.name_and_origin().0))
            || frames.any(|frame| {
                is_covered(Field::Function, frame.function.as_deref())
                    || is_covered(Field::File, frame.file.as_deref())
                    || is_covered(Field::Library, frame.module.as_deref())
            }))
}

/// When the program is being ended, the user has to learn why.
fn can_be_left_out(cause: Cause) -> bool {
    cause.kind() != Kind::Deadlock && !matches!(cause, Cause::Timeout | Cause::Interrupted)
}

/// A suppression file that leaves out `findings`, and no others.
pub fn generate(findings: &[Finding]) -> String {
    let mut file = String::from("version: 1\n");
    for finding in findings {
        let targets = finding.steps.iter().filter_map(|step| step.target.as_ref());
        let frames = targets.filter_map(|target| frame::culprit(&target.stack));
        file += &format!("\n# {}\n", printable(&finding.message));
        for frame in frames.take(PLACES_IN_A_COMMENT) {
            let function = frame.function.as_deref().unwrap_or("??");
            file += &format!(
                "#   {}\n",
                printable(&format!("{}  {function}", frame.short_place()))
            );
        }
        file += &if can_be_left_out(finding.cause) {
            format!("finding:{}\n", finding.fingerprint())
        } else {
            "# This cannot be suppressed, since the program was ended.\n".into()
        };
    }
    file
}
