//! What each thread of a finding did, and the captions of its stacks.

use std::collections::HashMap;

use lockorder_preload::protocol::{Action, Cause, Family};

use super::names::{lock, number, thread};
use crate::finding::{Finding, Step, Thread, Use};

/// More threads than this in the way of one are not all named.
const MAX_IN_THE_WAY: usize = 8;

/// One sentence for each step.
pub fn steps(finding: &Finding) -> impl Iterator<Item = String> {
    let rivals = Rivals::of(finding);
    (finding.steps.iter()).map(move |step| sentence(finding.cause, step, &rivals))
}

fn sentence(cause: Cause, step: &Step, rivals: &Rivals) -> String {
    let who = thread(&step.thread);
    let list = |calls: Vec<&Use>| Vec::from_iter(calls.into_iter().map(lock_and_mode)).join(", ");
    // In a cycle, a thread "holds" the events that it has yet to bring about.
    let (owed, held): (Vec<_>, Vec<_>) = step.held.iter().partition(|call| {
        call.lock.family.is_event() || (cause == Cause::EventCycle && !call.lock.family.is_lock())
    });
    let target = step.target.as_ref().map(lock_and_mode).unwrap_or_default();
    let waited = || format!("{target}{}{}", inside(step), rivals.in_the_way_of(step));

    let mut text = match step.action {
        Action::Hold => return format!("{who} holds {}", list(step.uses().collect())),
        Action::Abandon if cause == Cause::HolderGone => {
            return format!(
                "{who} is gone, and never released {}",
                list(step.uses().collect())
            );
        }
        Action::Abandon => {
            return format!(
                "{who} has ended while holding {}",
                list(step.uses().collect())
            );
        }
        Action::Elsewhere => format!("{who} is running, or in a call that may yet return"),
        Action::Lock => format!("{who} takes {target}"),
        Action::HandlerLock => format!("{who} takes {target} in a signal handler"),
        Action::Wait => format!("{who} waits for {}", waited()),
        Action::TimedWait => format!("{who} waits, with a time limit, for {}", waited()),
        Action::CondvarWait => format!("{who} waits on a condition variable with {}", waited()),
        Action::Signal => format!("{who} signals {target}"),
        Action::Yield => format!("{who} lets other work run"),
        Action::Unlock => format!("{who} unlocks {target}"),
        Action::Destroy => format!("{who} destroys {target}"),
    };
    if !held.is_empty() {
        text += &format!(" while holding {}", list(held));
    }
    for (index, event) in owed.into_iter().enumerate() {
        text += if index == 0 {
            " before it can "
        } else {
            " and "
        };
        text += &match event.lock.family {
            Family::Thread => "end".into(),
            _ => format!("signal {}", lock(&event.lock)),
        };
    }
    text
}

fn lock_and_mode(call: &Use) -> String {
    lock(&call.lock) + if call.read { " for reading" } else { "" }
}

/// For a wait of which only the futex is known, the library function that the program called.
fn inside(step: &Step) -> String {
    let futex = step
        .target
        .iter()
        .filter(|it| it.lock.family == Family::Futex);
    let frames = futex.flat_map(|target| &target.stack);
    let called = frames.take_while(|frame| frame.is_plumbing()).last();
    let function = called.and_then(|frame| frame.function.as_ref());
    function
        .map(|name| format!(" in `{name}`"))
        .unwrap_or_default()
}

/// The threads that hold each lock, and those that ask for it, by its address and whether they read.
struct Rivals<'a> {
    holders: HashMap<(&'a str, bool), Vec<&'a Thread>>,
    askers: HashMap<(&'a str, bool), Vec<&'a Thread>>,
}

impl<'a> Rivals<'a> {
    fn of(finding: &'a Finding) -> Self {
        let index = |calls: fn(&Step) -> &[Use]| {
            let mut threads = HashMap::<_, Vec<_>>::new();
            for step in &finding.steps {
                for call in calls(step) {
                    let key = (&*call.lock.address, call.read);
                    threads.entry(key).or_default().push(&step.thread);
                }
            }
            threads
        };
        Rivals {
            holders: index(|step| &step.held),
            askers: index(|step| step.target.as_slice()),
        }
    }

    /// The holders of what `waiter` wants or, for a reader that has none, the writers ahead of it.
    fn in_the_way_of(&self, waiter: &Step) -> String {
        let Some(wanted) = waiter
            .target
            .as_ref()
            .filter(|it| !it.lock.family.is_event())
        else {
            return String::new();
        };
        let list = |relation: &str, threads: &HashMap<_, Vec<&Thread>>| {
            let modes = [false, true]
                .into_iter()
                .filter(|read| !(read & wanted.read));
            let threads = modes.filter_map(|read| threads.get(&(&*wanted.lock.address, read)));
            let mut threads = threads.flatten().map(|thread| number(thread));
            let mut named: Vec<_> = threads.by_ref().take(MAX_IN_THE_WAY).collect();
            named.extend(threads.next().map(|_| "and more".into()));
            (!named.is_empty()).then(|| format!(" ({relation} {})", named.join(", ")))
        };
        list("held by", &self.holders)
            .or_else(|| list("queued behind", &self.askers).filter(|_| wanted.read))
            .unwrap_or_default()
    }
}

/// Each call of `step` that has a stack, under its caption.
pub fn calls(step: &Step) -> impl Iterator<Item = (String, &Use)> {
    let about = |call: &Use, verb: &str| format!("{} {verb} at", lock(&call.lock));
    let held = step.held.iter().map(move |call| match call.lock.family {
        Family::Thread => ("it was started at".into(), call),
        family if family.is_event() => (about(call, "is signalled"), call),
        _ => (about(call, "was taken"), call),
    });
    let target = step.target.iter().map(move |call| {
        let caption = match step.action {
            Action::Hold | Action::Abandon => about(call, "was taken"),
            Action::Lock | Action::HandlerLock => about(call, "is taken"),
            Action::Wait | Action::TimedWait => about(call, "is waited for"),
            Action::CondvarWait => about(call, "is passed to the wait"),
            Action::Signal => about(call, "is signalled"),
            Action::Unlock => about(call, "is unlocked"),
            Action::Destroy => about(call, "is destroyed"),
            Action::Yield => "it lets other work run at".into(),
            Action::Elsewhere => "it is now at".into(),
        };
        (caption, call)
    });
    held.chain(target)
        .filter(|(_, call)| !call.stack.is_empty())
}
