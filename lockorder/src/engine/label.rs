//! Puts the host's labels on what has been found. A step whose lock is dead is left out.

use super::finding::{BareStep, Finding, Hazard, Step, Use};
use super::graph::{Cycle, Verdict};
use super::id::Request;
use super::table::Table;

impl<L: Clone> Table<L> {
    pub fn label_use(&self, request: Request) -> Option<Use<L>> {
        let Request { lock, mode, site } = self.resolve_request(request)?;
        Some(Use {
            lock,
            label: self.label(lock)?.clone(),
            mode,
            site,
        })
    }

    pub fn label_step(&self, step: BareStep) -> Option<Step<L>> {
        Some(Step {
            thread: step.actor,
            held: step.held.and_then(|hold| self.label_use(hold)),
            wanted: self.label_use(step.wanted)?,
        })
    }

    pub fn label_steps(&self, steps: Vec<BareStep>) -> Vec<Step<L>> {
        (steps.into_iter().filter_map(|step| self.label_step(step))).collect()
    }

    pub fn label_hazard(&self, what: Hazard, steps: Vec<BareStep>) -> Finding<L> {
        let steps = self.label_steps(steps);
        Finding::Hazard { what, steps }
    }

    pub fn label_cycle(&self, cycle: Cycle) -> Finding<L> {
        let steps = self.label_steps(cycle.steps);
        match cycle.verdict {
            Verdict::Gated(gate) => Finding::Gated {
                steps,
                gate: self.label(gate).cloned(),
            },
            verdict => Finding::Inversion {
                steps,
                single_thread: cycle.single_actor,
                proven: verdict == Verdict::CouldBlock,
            },
        }
    }
}
