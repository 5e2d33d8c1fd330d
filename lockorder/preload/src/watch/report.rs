//! Puts the engine's findings into the protocol's terms, and sends them.

use std::sync::atomic::Ordering::Relaxed;

use lockorder::engine::{self, ActorInfo, Finding, Hazard, Misuse, Wait};

use super::TASK;
use super::label::{Label, Made};
use super::process::Process;
use super::screen::screen;
use crate::protocol::{self, Action, Cause, Family, Kind, Lock, Message, Step, Use};
use crate::stack::{self, Module};
use crate::sys::lock::Lock as _;
use crate::sys::signals;
use crate::sys::tasks::current_name;

/// The command's exit status for a finding.
const FINDINGS: i32 = 66;

impl Process {
    pub fn report(&self, findings: impl IntoIterator<Item = Finding<Label>>) {
        for finding in findings {
            if let Some(finding) = screen(self, finding) {
                self.send_finding(finding);
            }
        }
    }

    /// Says who holds what and who waits for what.
    pub(super) fn report_waits(&self) {
        let mut states = self.engine().snapshot();
        states.retain_mut(|state| {
            state
                .held
                .retain(|hold| !self.has_lapsed(&state.thread, hold.label));
            !state.held.is_empty() || state.waiting.is_some()
        });
        let steps = states.into_iter().map(|state| {
            let action = match state.waiting {
                None if state.thread.number & TASK == 0
                    && current_name(self.thread_id(state.thread.number)).is_none() =>
                {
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
            // An abort can end a cycle of tasks, and so can a guard that has moved unseen.
            Finding::Deadlock { steps, .. }
                if steps[0].thread.number & TASK != 0 && !self.is_strict() =>
            {
                self.distrust(steps[0].wanted.lock);
                self.send(Cause::Stalled, chain(steps, Action::Wait), None)
            }
            Finding::Deadlock { steps, .. } => {
                self.send(Cause::WaitCycle, chain(steps, Action::Wait), None)
            }
            Finding::Orphaned {
                waiter,
                holder,
                hold,
                ..
            } => {
                let mut steps: Vec<_> = chain(vec![waiter], Action::Wait);
                steps.push(self.step(&holder, Action::Abandon, Some(hold), None));
                self.send(Cause::HolderGone, steps, None);
            }
            Finding::Hazard { what, steps } => self.send_hazard(what, steps),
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

    fn send_hazard(&self, what: Hazard, steps: Vec<engine::Step<Label>>) {
        use Action::{Abandon, HandlerLock, Hold, Lock, Wait, Yield};
        let (cause, first, rest) = match what {
            Hazard::ClassCycle => (Cause::ClassCycle, Lock, Lock),
            Hazard::Shards => (Cause::NestedShards, Lock, Lock),
            Hazard::HeldAcrossAwait => (Cause::HeldAcrossAwait, Yield, Yield),
            Hazard::HeldAcrossJobs => (Cause::HeldAcrossJobs, Yield, Yield),
            Hazard::EventUnderLock => (Cause::EventCycle, Wait, Lock),
            Hazard::SignalHandler => (Cause::HandlerLock, HandlerLock, Hold),
            Hazard::Fork => (Cause::ForkLock, Lock, Hold),
            Hazard::Leak => (Cause::LeakedLock, Abandon, Lock),
        };
        let actions = std::iter::once(first).chain(std::iter::repeat(rest));
        let steps = steps
            .into_iter()
            .zip(actions)
            .map(|(step, action)| match action {
                Hold | Abandon => self.step(&step.thread, action, Some(step.wanted), None),
                _ => self.step(&step.thread, action, step.held, Some(step.wanted)),
            });
        self.send(cause, steps.collect(), None);
    }

    /// A thread's record of the loader's locks lags behind, until its next hook.
    fn has_lapsed(&self, thread: &ActorInfo, lock: Label) -> bool {
        let locks = self
            .loader
            .into_iter()
            .flat_map(|locks| [&locks.load, &locks.list]);
        let owner = self.thread_id(thread.number);
        locks
            .into_iter()
            .any(|real| real.address() == lock.address && !real.is_owned_by(owner))
    }

    fn send(&self, cause: Cause, steps: Vec<Step>, gate: Option<Label>) {
        if cause.kind() != Kind::Note {
            self.channel.shared.faults.fetch_add(1, Relaxed);
        }
        let finding = protocol::Finding {
            program: self.program.into(),
            cause,
            steps,
            gates: gate.into_iter().map(lock).collect(),
        };
        if self.channel.send(&Message::Found(finding)).is_err() && cause.kind() == Kind::Deadlock {
            self.complain(
                "lockorder: deadlock: ending this process, which cannot send the details\n",
            );
            // SAFETY: `_exit` has no preconditions.
            unsafe { libc::_exit(FINDINGS) };
        }
    }

    fn step(
        &self,
        thread: &ActorInfo,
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
        read: call.mode.is_read(),
        stack: stack::addresses(call.site),
    }
}

fn lock(label: Label) -> Lock {
    let module = (label.family != Family::Thread).then(|| Module::covering(label.address));
    let module = module.flatten();
    let mut lock = Lock::new(label.family, Module::describe(module, label.address));
    match label.made {
        Made::Unknown => {}
        // Its own address names a static lock better.
        Made::FirstUse(_) if module.is_some() => {}
        Made::At(site) => lock.made = stack::addresses(site),
        Made::FirstUse(site) => lock.first_use = stack::addresses(site),
        Made::InBlock {
            allocation,
            first_use,
        } => {
            lock.made = stack::addresses(allocation);
            lock.first_use = stack::addresses(first_use);
        }
    }
    if let Some(name) = label.name {
        lock.type_name = name.type_name.as_bytes().into();
        if !name.file.is_empty() {
            lock.made_at = format!("{}:{}:{}", name.file, name.line, name.column).into();
        }
    }
    lock
}
