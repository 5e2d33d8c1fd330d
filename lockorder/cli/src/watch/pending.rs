//! Holds an inversion back while it may be turning into a deadlock, so that one bug is one report.

use std::collections::HashSet;
use std::path::PathBuf;
use std::time::{Duration, Instant};
use std::{fs, mem};

use libc::pid_t;
use lockorder_preload::protocol::{Cause, Kind};

use crate::finding::{Finding, Step};
use crate::hang;

/// How long an inversion is held back for its threads to block.
const LEAST_DELAY: Duration = Duration::from_secs(1);
/// How long it is held back once one has. A verdict that all threads sleep takes less.
const MOST_DELAY: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Pending(Vec<(Instant, Finding)>);

impl Pending {
    /// Takes `finding`, and returns what to report now, in order.
    pub fn pass(&mut self, finding: Finding) -> Vec<Finding> {
        if finding.kind == Kind::Inversion && could_close(&finding) {
            self.0.push((Instant::now(), finding));
            return Vec::new();
        }
        // A verdict may follow this note, and take the inversion's place.
        if finding.is_a_cycle_of_tasks() {
            return vec![finding];
        }
        let same_process =
            |(_, earlier): &mut (_, Finding)| earlier.process.id == finding.process.id;
        let earlier = self.0.extract_if(.., same_process).map(|(_, it)| it);
        let mut ready: Vec<_> = earlier.collect();
        if finding.kind == Kind::Deadlock {
            let stuck = locks(&finding);
            ready.retain(|earlier| !locks(earlier).is_subset(&stuck));
        }
        ready.push(finding);
        ready
    }

    /// The inversions that have come to nothing.
    pub fn take_due(&mut self) -> Vec<Finding> {
        let is_due = |(since, finding): &mut (Instant, Finding)| {
            let threads = finding.steps.iter().map(|step| step.thread.id).collect();
            since.elapsed() > MOST_DELAY
                || !could_close(finding)
                || (since.elapsed() > LEAST_DELAY
                    && !finding.steps.iter().any(|step| step.thread.is_task())
                    && !hang::any_is_asleep(finding.process.id as pid_t, threads))
        };
        self.0.extract_if(.., is_due).map(|(_, it)| it).collect()
    }

    pub fn take_all(&mut self) -> Vec<Finding> {
        mem::take(&mut self.0)
            .into_iter()
            .map(|(_, it)| it)
            .collect()
    }
}

/// Whether the threads that could turn an inversion into a deadlock are still there.
fn could_close(finding: &Finding) -> bool {
    let tasks = PathBuf::from(format!("/proc/{}/task", finding.process.id));
    let exists =
        |step: &Step| step.thread.is_task() || tasks.join(step.thread.id.to_string()).exists();
    match (finding.cause, &finding.steps[..]) {
        // One thread is enough for these.
        (Cause::ForkLock | Cause::HandlerLock, [step, ..]) | (_, [step]) => exists(step),
        (_, steps) => {
            let has_company = || fs::read_dir(&tasks).is_ok_and(|mut all| all.nth(1).is_some());
            steps.iter().all(exists)
                && (steps.iter().any(|it| it.thread.is_task()) || has_company())
        }
    }
}

/// Events are left out, since a hang report may know one only as a futex.
fn locks(finding: &Finding) -> HashSet<&str> {
    let locks = finding.uses().map(|call| &call.lock);
    let locks = locks.filter(|lock| !lock.family.is_event());
    locks.map(|lock| &*lock.address).collect()
}
