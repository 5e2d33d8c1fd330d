//! The first line of a report.

use lockorder_preload::protocol::{Action, Cause};

use super::names::{lock, noun};
use crate::finding::{Finding, Step, Use};

/// A longer cycle is abridged in its headline.
const LOCKS_IN_HEADLINE: usize = 6;

pub fn headline(finding: &Finding) -> String {
    let (cause, steps) = (finding.cause, &finding.steps[..]);
    let Some(first) = steps.first() else {
        return meaning(cause).into();
    };
    let name = |call: Option<&Use>| call.map(|call| lock(&call.lock)).unwrap_or_default();
    let subject = name(first.target.as_ref().or(first.held.first()));
    let held = name(first.uses().next());
    let actor = noun(&first.thread);
    let one_actor = steps.iter().all(|step| step.thread == first.thread);
    let alone = if one_actor {
        format!(", all seen in a single {actor}")
    } else {
        String::new()
    };
    let reads_twice = steps.len() == 1 && first.uses().all(|call| call.read);
    let is_idle = |step: &Step| step.action == Action::Elsewhere;
    let wait_cycle = || {
        if one_actor {
            return format!("a {actor} waits for {subject}, which it holds itself");
        }
        let alike = steps.iter().all(|step| noun(&step.thread) == actor);
        let actors = if alike { actor } else { "threads and task" };
        let (count, cycle) = (steps.len(), cycle(steps));
        format!("{count} {actors}s wait for each other: {cycle}")
    };

    match cause {
        Cause::OrderCycle if reads_twice => format!(
            "a single {actor} reads {subject} twice, and a writer that comes in between would block it for ever"
        ),
        Cause::OrderCycle => format!("locks are taken in a cycle: {}{alone}", cycle(steps)),
        Cause::GatedCycle => {
            let gates = Vec::from_iter(finding.gates.iter().map(lock)).join(" and ");
            format!(
                "the cycle {} cannot block, as it is gated by {gates}{alone}",
                cycle(steps)
            )
        }
        Cause::ClassCycle | Cause::EventCycle => format!("{}: {}", meaning(cause), cycle(steps)),
        Cause::NestedShards => format!(
            "a shard of a map, {subject}, is locked while another is held, which hangs when both keys fall in one shard"
        ),
        Cause::WaitCycle => wait_cycle(),
        Cause::Stalled if finding.is_a_cycle_of_tasks() => format!(
            "{}; an abort, or a guard that has moved, may yet end that, so the program runs on (--strict or --timeout ends it)",
            wait_cycle()
        ),
        Cause::HolderGone => format!(
            "a {actor} waits for {subject}, whose holder has ended or was left behind by a fork"
        ),
        Cause::UnlockNotHeld => format!("{subject} is unlocked by a thread that does not hold it"),
        Cause::DestroyHeld => format!("{subject} is destroyed while it is held"),
        Cause::WaitWithoutMutex => {
            format!("a thread waits on a condition variable without holding {subject}")
        }
        Cause::HeldAcrossAwait => format!(
            "{held} is held across `.await`, so another task that asks for it can block the thread that this one needs"
        ),
        Cause::HeldAcrossJobs => format!(
            "{held} is held across a call that may run other jobs on this thread, and one of them may ask for it"
        ),
        Cause::HandlerLock => format!(
            "a signal handler waits for {subject}, which is also held with that signal unblocked"
        ),
        Cause::ForkLock => format!(
            "a forked child takes {subject}, which another thread might have held at the fork"
        ),
        Cause::LeakedLock => format!("a {actor} ended while holding {subject}, which others use"),
        Cause::EndedHolding => format!("a {actor} ended while holding {subject}"),
        Cause::RelockRefused => format!("a relock of {subject} was refused with EDEADLK"),
        Cause::Timeout if steps.iter().all(is_idle) => {
            "no thread holds or waits for a lock at the timeout".into()
        }
        Cause::AllAsleep | Cause::Stalled | Cause::Interrupted | Cause::Timeout => {
            meaning(cause).into()
        }
    }
}

/// What any finding with this cause says.
pub fn meaning(cause: Cause) -> &'static str {
    match cause {
        Cause::OrderCycle => "locks are taken in a cycle",
        Cause::GatedCycle => "locks are taken in a cycle that another lock keeps from blocking",
        Cause::ClassCycle => {
            "kinds of lock are taken in a cycle, though so far on different objects"
        }
        Cause::EventCycle => "a wait keeps a lock that is needed to end it",
        Cause::NestedShards => "a shard of a map is locked while another is held",
        Cause::WaitCycle => "threads wait for each other",
        Cause::HolderGone => "a thread waits for a lock whose holder is gone",
        Cause::AllAsleep => "every thread is asleep, and only another of them could wake it",
        Cause::UnlockNotHeld => "a lock is unlocked by a thread that does not hold it",
        Cause::DestroyHeld => "a lock is destroyed while it is held",
        Cause::WaitWithoutMutex => "a thread waits on a condition variable without its mutex",
        Cause::HeldAcrossAwait => "a blocking lock is held across an await",
        Cause::HeldAcrossJobs => "a lock is held across a call that may run other jobs",
        Cause::HandlerLock => "a signal handler waits for a lock that its thread may hold",
        Cause::ForkLock => "a forked child takes a lock that may have been held at the fork",
        Cause::LeakedLock => "a thread ended while holding a lock that others use",
        Cause::EndedHolding => "a thread ended while holding a lock",
        Cause::RelockRefused => "a relock was refused with EDEADLK",
        Cause::Stalled => {
            "threads have been waiting for seconds; something may yet wake them, so the program runs on"
        }
        Cause::Interrupted => "who waits for what as the run is stopped",
        Cause::Timeout => "who waits for what at the timeout",
    }
}

/// The lock that each step of a cycle starts from: the one that the step before it wants.
pub fn cycle_locks(steps: &[Step]) -> Vec<String> {
    let targets = steps.iter().filter_map(|step| step.target.as_ref());
    let mut locks: Vec<_> = targets.map(|target| lock(&target.lock)).collect();
    let last = locks.len().min(1);
    locks.rotate_right(last);
    locks
}

fn cycle(steps: &[Step]) -> String {
    // A writer that is in a reader's way holds nothing, and wants the lock that the reader does.
    let mut locks: Vec<_> = (cycle_locks(steps).into_iter().zip(steps))
        .filter_map(|(lock, step)| (!step.held.is_empty()).then_some(lock))
        .collect();
    if locks.len() > LOCKS_IN_HEADLINE {
        let rest = locks.split_off(LOCKS_IN_HEADLINE - 2);
        locks.push(format!("({} more)", rest.len()));
    }
    locks.extend(locks.first().cloned());
    locks.join(" -> ")
}
