//! What makes two findings the same bug, in one run or in two.
//!
//! Threads and addresses never count. A step is its locks' names and the frames that decide the
//! order: those from the lock call out to the function under which both locks were taken. Who called
//! that function does not count, so a bug that many tests reach is one bug. But where two steps have
//! those frames in common, as behind a helper that takes two locks, the callers chose the order, and
//! count as far out as it takes to tell the steps apart. If nothing does, they all count: it is better
//! to show one bug twice than to hide a second behind the same helper.
//!
//! Suppression files store fingerprints, so a change here must keep the old ones matching.

use lockorder_preload::protocol::Action;

use super::frame::{Frame, base_name, telling};
use super::{Finding, Step};

/// As in `order-cycle/5f0c3a7e91d2b844`.
pub fn of(finding: &Finding) -> String {
    let in_one_array = is_in_one_array(finding);
    let steps = finding.steps.iter();
    let steps = steps.filter(|step| step.action != Action::Elsewhere);
    let mut steps: Vec<_> = steps.map(|step| (places(&stack(step)), step)).collect();
    // Once they are sorted, the stack that is most like another is next to it.
    steps.sort_by(|a, b| a.0.cmp(&b.0));

    let describe = |(index, (own, step)): (usize, &(Vec<String>, &Step))| {
        let neighbours = [index.wrapping_sub(1), index + 1].map(|index| steps.get(index));
        let shared =
            |other: &(Vec<_>, _)| own.iter().zip(&other.0).take_while(|(a, b)| a == b).count();
        let distinct = neighbours
            .into_iter()
            .flatten()
            .map(shared)
            .max()
            .unwrap_or(0);
        let depth = common_caller(step).map(|depth| depth.max(distinct) + 1);
        describe(step, depth, in_one_array)
    };
    let mut lines: Vec<_> = steps.iter().enumerate().map(describe).collect();
    lines.sort();
    lines.dedup();
    format!("{}/{:016x}", finding.cause_name(), fnv(&lines.join("\n")))
}

/// The names of the step's locks, and the first `depth` frames of its stack.
fn describe(step: &Step, depth: Option<usize>, in_one_array: bool) -> String {
    // Variables tell bugs apart without the help of line numbers, which any edit changes.
    let all_named = !in_one_array && (step.uses()).all(|call| call.lock.is_a_variable());
    let frame = |frame: &Frame| match (&frame.file, &frame.function) {
        (Some(file), Some(function)) if all_named => format!("{} {function}", base_name(file)),
        _ => frame.short_place(),
    };
    let frames = stack(step).into_iter().take(depth.unwrap_or(usize::MAX));
    let names = step.uses().map(|call| call.lock.lasting_name());
    let names = names.map(|name| if in_one_array { variable(name) } else { name }.to_owned());
    Vec::from_iter(names.chain(frames.map(frame))).join("\t")
}

/// Whether the finding is a cycle between parts of one variable, such as an array of accounts. Which
/// elements met is then a matter of chance.
fn is_in_one_array(finding: &Finding) -> bool {
    let mut names = finding
        .uses()
        .map(|call| call.lock.name.as_deref().map(variable));
    let first = names.next().flatten();
    finding.cause.is_cycle()
        && finding.steps.len() > 1
        && first.is_some()
        && names.all(|name| name == first)
}

/// `table` for `table+0x28`.
fn variable(name: &str) -> &str {
    name.split_once("+0x")
        .map_or(name, |(variable, _)| variable)
}

/// The stack of the call that the step is about. Of a hold, only the innermost frame is always known.
fn stack(step: &Step) -> Vec<&Frame> {
    match &step.target {
        Some(target) => telling(&target.stack),
        None => (step.held.iter())
            .filter_map(|held| telling(&held.stack).first().copied())
            .collect(),
    }
}

/// The depth, in the target's stack, of the function under which the step took both its locks.
fn common_caller(step: &Step) -> Option<usize> {
    let (held, target) = (
        telling(&step.held.first()?.stack),
        telling(&step.target.as_ref()?.stack),
    );
    let (held_at, target_at) = (places(&held), places(&target));
    (0..target.len().min(MAX_DEPTH)).find(|&outer| {
        (0..held.len().min(MAX_DEPTH)).any(|inner| {
            let same_caller = match held_at.get(inner + 1) {
                Some(caller) => target_at.get(outer + 1) == Some(caller),
                None => held[inner].function.is_some(),
            };
            same_caller
                && held[inner].function == target[outer].function
                && held_at[inner] != target_at[outer]
        })
    })
}

/// More frames than any real stack has. The search above is quadratic.
const MAX_DEPTH: usize = 256;

fn places(frames: &[&Frame]) -> Vec<String> {
    frames.iter().map(|frame| frame.short_place()).collect()
}

/// FNV-1a. The standard library's hash may change from one release to the next.
fn fnv(text: &str) -> u64 {
    (text.bytes()).fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}
