//! Keeps back the findings that rest on something which may be no ordinary lock, or on a hold that
//! may not matter.
//!
//! The engine takes a semaphore for a lock from its first use, or it would miss the orders made
//! then. Only later does it turn out whether the taker gives it back.

use std::sync::Arc;
use std::time::Duration;

use lockorder::engine::{Finding, Hazard, Step, Use};

use super::directory::{Entries, Role};
use super::label::Label;
use super::process::Process;
use crate::protocol::Family;
use crate::sys::lock::AtFork;
use crate::sys::{loader, tasks};

/// How long a process gets to end by itself once a thread waits for a holder that has ended. A JVM
/// stops its daemon threads in just that way as it exits.
const GRACE: Duration = Duration::from_secs(1);

/// `finding`, or as much of it as may be reported now.
pub fn screen(process: &Process, finding: Finding<Label>) -> Option<Finding<Label>> {
    let finding = by_roles(process, finding)?;
    if let Finding::Deadlock { steps, .. } = &finding {
        // A join can be cancelled. Whether anyone is left to do that, the command will see.
        let is_join = |step: &Step<Label>| step.wanted.label.family == Family::Thread;
        (!steps.iter().any(is_join) || !loader::is_imported(c"pthread_cancel")).then_some(())?;
    }
    if let Finding::Orphaned {
        holder,
        hold,
        forked: false,
        ..
    } = &finding
    {
        tasks::sleep(GRACE);
        // Meanwhile some other thread may have unlocked it.
        let actors = process.engine().snapshot();
        let holder = actors
            .iter()
            .find(|actor| Arc::ptr_eq(&actor.thread, holder))?;
        holder.held.iter().find(|held| held.lock == hold.lock)?;
    }
    Some(finding)
}

fn by_roles(process: &Process, mut finding: Finding<Label>) -> Option<Finding<Label>> {
    let mut entries = process.directory();
    if let Some(hold) = wrongly_blamed(&entries, &finding) {
        process.distrust(hold.lock);
        return None;
    }
    if let Finding::EndedHolding { held, .. } = &mut finding {
        held.retain(|hold| role(&entries, hold) == Some(Role::Lock));
        return (!held.is_empty()).then_some(finding);
    }
    let steps = steps(&finding);
    if is_obsolete(&entries, &finding) || is_turnstile(steps) {
        return None;
    }
    if uses(steps).any(|call| role(&entries, call) == Some(Role::Unproven)) {
        let mut withheld = std::mem::take(entries.withheld());
        withheld.retain(|older| !is_obsolete(&entries, older));
        withheld.push(finding);
        *entries.withheld() = withheld;
        return None;
    }
    Some(finding)
}

/// A hold that the finding takes to last for ever, though something else may end it. Any thread may
/// post a semaphore, a robust mutex outlives its holder, and another process may unlock a shared one.
fn wrongly_blamed<'a>(
    entries: &Entries<'_>,
    finding: &'a Finding<Label>,
) -> Option<&'a Use<Label>> {
    let is_shared = |call: &&Use<Label>| {
        (entries.at(call.label.address)).is_some_and(|entry| entry.at_fork == AtFork::Shared)
    };
    match finding {
        Finding::Deadlock { steps, .. } => {
            (steps.iter().flat_map(|step| &step.held)).find(|hold| is_posix_semaphore(hold))
        }
        Finding::Orphaned { hold, .. } => {
            Some(hold).filter(|hold| is_shared(hold) || is_posix_semaphore(hold))
        }
        Finding::Hazard {
            what: Hazard::Leak | Hazard::Fork,
            steps,
        } => Some(&steps.first()?.wanted).filter(is_shared),
        _ => None,
    }
}

fn steps(finding: &Finding<Label>) -> &[Step<Label>] {
    match finding {
        Finding::Inversion { steps, .. }
        | Finding::Gated { steps, .. }
        | Finding::Hazard { steps, .. } => steps,
        _ => &[],
    }
}

fn uses(steps: &[Step<Label>]) -> impl Iterator<Item = &Use<Label>> {
    (steps.iter()).flat_map(|step| step.held.iter().chain([&step.wanted]))
}

fn is_posix_semaphore(call: &Use<Label>) -> bool {
    call.label.family == Family::Semaphore && call.label.name.is_none()
}

/// What a semaphore has turned out to be, unless it is gone. Anything else counts as a lock.
fn role(entries: &Entries<'_>, call: &Use<Label>) -> Option<Role> {
    if !is_posix_semaphore(call) {
        return Some(Role::Lock);
    }
    let entry = entries.at(call.label.address)?;
    (entry.id == call.lock).then_some(entry.role)
}

fn is_obsolete(entries: &Entries<'_>, finding: &Finding<Label>) -> bool {
    uses(steps(finding)).any(|call| role(entries, call).is_none())
}

/// Whether a thread took a semaphore under a mutex, let the mutex go and came back for it. That is
/// how the first reader shuts writers out for all, and the mutex's next holder leaves it alone.
fn is_turnstile(steps: &[Step<Label>]) -> bool {
    let continues = |taking: &Step<Label>, holding: &Step<Label>| {
        is_posix_semaphore(&taking.wanted)
            && taking.thread.number == holding.thread.number
            && (holding.held.as_ref()).is_some_and(|hold| hold.site == taking.wanted.site)
    };
    matches!(steps, [one, other] if continues(one, other) || continues(other, one))
}
