//! Puts the engine's findings into the protocol's terms, and sends them.

use std::sync::atomic::Ordering::Relaxed;

use lockorder::engine::{self, Finding, Misuse, Mode, ThreadInfo, Wait};

use super::TASK;
use super::label::Label;
use super::process::Process;
use crate::protocol::{self, Action, Cause, Lock, Message, Step, Use};
use crate::stack::{self, Module};
use crate::sys::signals;
use crate::sys::tasks::current_name;

/// The command's exit status for a finding.
const FINDINGS: i32 = 66;

impl Process {
    pub fn report(&self, findings: impl IntoIterator<Item = Finding<Label>>) {
        for finding in findings {
            self.send_finding(finding);
        }
    }

    /// Says who holds what and who waits for what.
    pub(super) fn report_waits(&self) {
        let steps = self.engine().snapshot().into_iter().map(|state| {
            let action = match state.waiting {
                None if current_name(self.thread_id(state.thread.number)).is_none() => {
                    Action::Abandon
                }
                None => Action::Hold,
                Some((_, Wait::Forever | Wait::Owed)) => Action::Wait,
                Some((_, Wait::Timed)) => Action::TimedWait,
                Some((_, Wait::Condvar)) => Action::CondvarWait,
            };
            self.step(
                &state.thread,
                action,
                state.held,
                state.waiting.map(|(target, _)| target),
            )
        });
        self.send(Cause::Timeout, steps.collect(), None);
    }

    #[cold]
    fn send_finding(&self, finding: Finding<Label>) {
        // A thread that was stopped halfway through a message would hold up the command.
        let _signals = signals::defer();
        if finding.kind() != lockorder::Kind::Note {
            self.channel.shared.faults.fetch_add(1, Relaxed);
        }
        let chain = |steps: Vec<engine::Step<Label>>, action| {
            steps
                .into_iter()
                .map(|step| self.step(&step.thread, action, step.held, Some(step.wanted)))
                .collect()
        };
        match finding {
            Finding::Inversion { steps, .. } => {
                self.send(Cause::OrderCycle, chain(steps, Action::Lock), None)
            }
            Finding::Gated { steps, gate } => {
                self.send(Cause::GatedCycle, chain(steps, Action::Lock), gate)
            }
            Finding::Deadlock { steps, .. } => {
                self.send(Cause::WaitCycle, chain(steps, Action::Wait), None)
            }
            Finding::Orphaned { .. } | Finding::Hazard { .. } => {}
            Finding::RefusedRelock { step } => {
                self.send(Cause::RelockRefused, chain(vec![step], Action::Lock), None)
            }
            Finding::EndedHolding { thread, held } => {
                self.send(
                    Cause::EndedHolding,
                    vec![self.step(&thread, Action::Abandon, held, None)],
                    None,
                );
            }
            Finding::Misuse {
                what,
                thread,
                lock,
                holder,
            } => {
                let (cause, action) = match what {
                    Misuse::UnlockNotHeld => (Cause::UnlockNotHeld, Action::Unlock),
                    Misuse::DestroyHeld => (Cause::DestroyHeld, Action::Destroy),
                    Misuse::WaitWithoutMutex => (Cause::WaitWithoutMutex, Action::CondvarWait),
                };
                let culprit = thread.map(|thread| self.step(&thread, action, None, Some(lock)));
                let holder =
                    holder.map(|(thread, held)| self.step(&thread, Action::Hold, Some(held), None));
                self.send(cause, culprit.into_iter().chain(holder).collect(), None);
            }
        }
    }

    fn send(&self, cause: Cause, steps: Vec<Step>, gate: Option<Label>) {
        let finding = protocol::Finding {
            program: self.program.into(),
            cause,
            steps,
            gates: gate.into_iter().map(lock).collect(),
        };
        if self.channel.send(&Message::Found(finding)).is_err() && cause == Cause::WaitCycle {
            self.complain(
                "lockorder: deadlock: ending this process, which cannot send the details\n",
            );
            // SAFETY: `_exit` has no preconditions.
            unsafe { libc::_exit(FINDINGS) };
        }
    }

    fn step(
        &self,
        thread: &ThreadInfo,
        action: Action,
        held: impl IntoIterator<Item = engine::Use<Label>>,
        target: Option<engine::Use<Label>>,
    ) -> Step {
        let id = self.thread_id(thread.number);
        let current = current_name(id);
        let name = current.as_deref().or(thread.name.as_deref());
        Step {
            thread: id & !TASK,
            task: id & TASK != 0,
            thread_name: name
                .filter(|_| name != self.default_name.as_deref())
                .unwrap_or_default()
                .into(),
            action,
            held: held.into_iter().map(lock_use).collect(),
            target: target.map(lock_use),
        }
    }
}

fn lock_use(call: engine::Use<Label>) -> Use {
    Use {
        lock: lock(call.label),
        read: call.mode == Mode::Shared,
        stack: stack::addresses(call.site),
    }
}

fn lock(label: Label) -> Lock {
    let at = Module::describe(Module::covering(label.address), label.address);
    let mut lock = Lock::new(label.family, at);
    if let Some(name) = label.name {
        lock.type_name = name.type_name.as_bytes().into();
        if !name.file.is_empty() {
            lock.made_at = format!("{}:{}:{}", name.file, name.line, name.column).into();
        }
    }
    lock
}
