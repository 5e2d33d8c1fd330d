//! Who waits for what in one process at one moment.
//!
//! It has two halves. Stacks are read from outside. What each thread holds is known only to the
//! preloaded library, which is asked by a signal, and answers through the socket.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::os::unix::ffi::OsStringExt;

use lockorder_preload::protocol::{Action, Address, Cause, Family, Finding, Lock, Step, Use};

use super::maps::Maps;
use super::threads::{Call, Sample, Thread};
use super::trace::Stopped;
use super::unwind::{Modules, Registers, Stack};

#[derive(Default)]
pub struct Picture {
    program: Vec<u8>,
    /// What was seen from outside, by each thread's own id: a wait for a futex, or just a stack.
    outside: BTreeMap<u64, Step>,
    /// The threads that sleep on a futex of no known kind.
    raw: HashSet<u64>,
    /// The threads that are inside a signal handler.
    interrupted: HashSet<u64>,
    /// The library's answer.
    inside: Vec<Step>,
}

impl Picture {
    /// Forgets all but the stacks of `unchanged`.
    pub fn clear_except(&mut self, unchanged: &HashSet<u64>) {
        self.outside.retain(|thread, _| unchanged.contains(thread));
        self.raw.retain(|thread| unchanged.contains(thread));
        self.interrupted.retain(|thread| unchanged.contains(thread));
        self.inside.clear();
    }

    /// Adds the stacks of the `wanted` threads, unless they are there. With `force`, it stops even a
    /// thread that may notice.
    pub fn add_stacks(
        &mut self,
        sample: &Sample,
        modules: &mut Modules,
        force: bool,
        wanted: impl Fn(&Thread) -> bool,
    ) {
        let is_missing = |thread: &&Thread| !self.outside.contains_key(&thread.own_id);
        let threads = sample.threads.iter().filter(is_missing);
        let threads: Vec<_> = threads.filter(|thread| wanted(thread)).collect();
        let Some(any) = threads.first().map(|thread| thread.id) else {
            return;
        };
        let program = fs::read_link(format!("/proc/{any}/exe")).unwrap_or_default();
        self.program = program.into_os_string().into_vec();
        let (maps, Ok(memory)) = (Maps::of(any), File::open(format!("/proc/{any}/mem"))) else {
            return;
        };
        let default_name = &sample.threads[0].name;

        for thread in threads {
            let walk = |registers| modules.stack(&maps, &memory, registers);
            let stack = stack_of(thread, force, walk);
            if stack.is_in_a_handler {
                self.interrupted.insert(thread.own_id);
            }
            let (action, lock) = match thread.futex().zip(thread.call) {
                Some((futex, call)) => {
                    if !modules.is_known_wait(&maps, call.pc, &stack) {
                        self.raw.insert(thread.own_id);
                    }
                    let at = modules.describe(&maps, futex.address);
                    (Action::Wait, Lock::new(Family::Futex, at))
                }
                None => (Action::Elsewhere, itself(thread)),
            };
            let name = Some(&thread.name).filter(|&name| name != default_name);
            let step = Step {
                thread: thread.own_id,
                task: false,
                thread_name: name.cloned().unwrap_or_default(),
                action,
                held: Vec::new(),
                target: Some(Use {
                    lock,
                    read: false,
                    stack: stack.addresses,
                }),
            };
            self.outside.insert(thread.own_id, step);
        }
    }

    /// Takes in the library's answer, and returns the threads that only hold locks.
    pub fn add_answer(&mut self, answer: Finding) -> HashSet<u64> {
        (self.program, self.inside) = (answer.program, answer.steps);
        // Those that hold a lock come first, as the fault is most likely among them.
        self.inside.sort_by_key(|step| step.held.is_empty());
        let holders = self.threads_inside().filter(|it| it.action == Action::Hold);
        holders.map(|step| step.thread).collect()
    }

    /// Whether one of `stuck` sleeps on something that the library knows nothing of.
    pub fn has_unseen_sleep(&self, stuck: &HashSet<u64>) -> bool {
        let seen = self.threads_inside().filter(|step| step.target.is_some());
        let seen: HashSet<_> = seen.map(|step| step.thread).collect();
        (self.raw.intersection(stuck)).any(|thread| !seen.contains(thread))
    }

    /// Whether one of `stuck` holds a lock or waits for one, which an idle thread does not.
    pub fn has_a_lock_in_a_wait(&self, stuck: &HashSet<u64>) -> bool {
        // A semaphore may be a plain signal that merely looks held, as Python's are. So it counts
        // only for a thread that is in the middle of a chain, or whose signal handler waits for it.
        let is_lock = |call: &Use| call.lock.family.is_lock();
        let waits_for = |waiter: &Step, holder: &Step| {
            let wanted = waiter.target.as_ref().map(|call| call.lock.at.absolute);
            (waiter.thread != holder.thread || self.interrupted.contains(&waiter.thread))
                && (holder.held.iter()).any(|held| Some(held.lock.at.absolute) == wanted)
        };
        let steps = self.threads_inside();
        steps.filter(|it| stuck.contains(&it.thread)).any(|step| {
            step.held.iter().any(is_lock)
                || (step.action == Action::Wait && step.target.iter().any(is_lock))
                || (!step.held.is_empty()
                    && self.threads_inside().any(|other| waits_for(other, step))
                    && self.threads_inside().any(|other| waits_for(step, other)))
        })
    }

    /// The report on the threads that are `wanted`, on tasks, and on whoever holds a lock.
    pub fn finding(&self, cause: Cause, wanted: impl Fn(u64) -> bool) -> Finding {
        let mut outside = self.outside.clone();
        let mut steps = Vec::new();
        for step in &self.inside {
            let mut step = step.clone();
            let mut seen = (!step.task).then(|| outside.remove(&step.thread)).flatten();
            if !step.task && step.held.is_empty() && !wanted(step.thread) {
                continue;
            }
            // In a container with the host's `/proc`, the library takes living threads for ended.
            if step.action == Action::Abandon && seen.is_some() {
                step.action = Action::Hold;
            }
            if step.action != Action::Hold {
                seen = None;
            } else if let Some(wait) = seen.take_if(|seen| seen.action == Action::Wait) {
                (step.action, step.target) = (wait.action, wait.target);
            }
            steps.push(step);
            steps.extend(seen);
        }
        steps.extend(outside.into_values().filter(|step| wanted(step.thread)));
        Finding {
            program: self.program.clone(),
            cause,
            steps,
            gates: Vec::new(),
        }
    }

    fn threads_inside(&self) -> impl Iterator<Item = &Step> {
        self.inside.iter().filter(|step| !step.task)
    }
}

/// Stops the thread only if that is needed, which is when it runs or its frame pointer matters.
fn stack_of(thread: &Thread, force: bool, mut walk: impl FnMut(Registers) -> Stack) -> Stack {
    let asleep = (thread.call).map(|Call { pc, sp, .. }| walk(Registers { pc, sp, fp: None }));
    let may_stop =
        (force && thread.can_stop) || thread.call.is_some_and(|call| call.survives_a_stop());
    if may_stop
        && asleep.as_ref().is_none_or(|stack| stack.lacked_fp)
        && let Some(stopped) = Stopped::new(thread.id)
        && let Some(all) = stopped.registers()
    {
        let (pc, sp, fp) = (all.rip, all.rsp, Some(all.rbp));
        return walk(Registers { pc, sp, fp });
    }
    asleep.unwrap_or_default()
}

fn itself(thread: &Thread) -> Lock {
    let at = Address {
        absolute: thread.own_id,
        module: Vec::new(),
        relative: thread.own_id,
    };
    Lock::new(Family::Thread, at)
}
