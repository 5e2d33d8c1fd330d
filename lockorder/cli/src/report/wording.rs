//! The sentences that the terminal and the page have in common.

use lockorder_preload::protocol::{Action, Cause, Family, Kind};

use crate::finding::{Lock, Step, Thread, Use};

/// A longer cycle is abridged in its headline.
const LOCKS_IN_HEADLINE: usize = 6;

/// "1 lock", "2 locks".
pub fn count(number: u64, noun: &str) -> String {
    let ending = match number {
        1 => "",
        _ if noun.ends_with('s') => "es",
        _ => "s",
    };
    format!("{number} {noun}{ending}")
}

pub fn kind(kind: Kind) -> &'static str {
    match kind {
        Kind::Inversion => "inversion",
        Kind::Deadlock => "deadlock",
        Kind::Misuse => "misuse",
        Kind::Note => "note",
    }
}

pub fn lock(lock: &Lock) -> String {
    let family = match lock.family {
        Family::Mutex => "mutex",
        Family::Rwlock => "rwlock",
        Family::Spinlock => "spin lock",
        Family::Semaphore => "semaphore",
        Family::Once => "one-time initialiser",
        Family::Loader => "loader lock",
        Family::Stream => "stream",
        Family::Condvar => "condition variable",
        Family::Barrier => "barrier",
        Family::Channel => "channel",
        Family::Thread => "thread",
        Family::Scope => "scope",
        Family::Futex => "futex",
    };
    lock.name.as_ref().map_or_else(
        || format!("{family} {}", lock.address),
        |name| format!("`{name}`"),
    )
}

pub fn thread(thread: &Thread) -> String {
    let name = thread.name.as_ref().map(|name| format!(" ({name})"));
    format!("thread {}{}", thread.id, name.unwrap_or_default())
}

pub fn headline(cause: Cause, steps: &[Step], gates: &[Lock]) -> String {
    let subject = steps
        .first()
        .and_then(|step| step.target.as_ref().or(step.held.first()));
    let subject = subject.map(|call| lock(&call.lock)).unwrap_or_default();
    let held = steps.iter().find_map(|step| step.held.first());
    let held = held.map(|call| lock(&call.lock)).unwrap_or_default();
    let one_thread = steps
        .iter()
        .all(|step| step.thread.id == steps[0].thread.id);
    let reads_twice = matches!(steps, [only] if only.uses().all(|call| call.read));
    let alone = if one_thread {
        ", all seen in a single thread"
    } else {
        ""
    };
    match cause {
        Cause::OrderCycle if reads_twice => {
            format!(
                "a single thread reads {subject} twice, and a writer that comes in between would block it for ever"
            )
        }
        Cause::OrderCycle => format!("locks are taken in a cycle: {}{alone}", cycle(steps)),
        Cause::GatedCycle => {
            let gates: Vec<_> = gates.iter().map(lock).collect();
            format!(
                "the cycle {} cannot block, as it is gated by {}{alone}",
                cycle(steps),
                gates.join(" and ")
            )
        }
        Cause::WaitCycle if one_thread => {
            format!("a thread waits for {subject}, which it holds itself")
        }
        Cause::WaitCycle => format!(
            "{} threads wait for each other: {}",
            steps.len(),
            cycle(steps)
        ),
        Cause::UnlockNotHeld => format!("{subject} is unlocked by a thread that does not hold it"),
        Cause::DestroyHeld => format!("{subject} is destroyed while it is held"),
        Cause::WaitWithoutMutex => {
            format!("a thread waits on a condition variable without holding {subject}")
        }
        Cause::EndedHolding => format!("a thread ended while holding {subject}"),
        Cause::RelockRefused => format!("a relock of {subject} was refused with EDEADLK"),
        Cause::Timeout if steps.is_empty() => {
            "no thread holds or waits for a lock at the timeout".into()
        }
        Cause::Timeout => "who waits for what at the timeout".into(),
        Cause::HolderGone => format!("a thread waits for {subject}, whose holder is gone"),
        Cause::AllAsleep => "every thread is asleep, and only another of them could wake it".into(),
        Cause::Stalled => {
            "threads have been waiting for seconds, though something may yet wake them".into()
        }
        Cause::Interrupted => "who waits for what as the run is stopped".into(),
        Cause::ClassCycle => format!(
            "kinds of lock are taken in a cycle, so far on different objects: {}",
            cycle(steps)
        ),
        Cause::NestedShards => format!(
            "{subject} is locked while a shard of the same map is held, which blocks if two keys share a shard"
        ),
        Cause::EventCycle => format!(
            "a wait holds a lock that is needed to end it: {}",
            cycle(steps)
        ),
        Cause::HeldAcrossAwait => format!(
            "{held} is held across `.await`, so another task that asks for it can block the thread"
        ),
        Cause::HeldAcrossJobs => {
            format!("{held} is held across a call that may run other jobs on the same thread")
        }
        Cause::HandlerLock => format!(
            "a signal handler waits for {subject}, which is also held with that signal unblocked"
        ),
        Cause::ForkLock => format!(
            "a forked child takes {subject}, which another thread might have held at the fork"
        ),
        Cause::LeakedLock => format!("a thread ended while holding {subject}, which others use"),
    }
}

/// The lock that each step of a cycle starts from: the one that the step before it wants.
pub fn cycle_locks(steps: &[Step]) -> Vec<String> {
    let mut locks: Vec<_> = steps
        .iter()
        .filter_map(|step| Some(lock(&step.target.as_ref()?.lock)))
        .collect();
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

/// What the thread of `step` did. `all` says who holds the lock that it waits for.
pub fn step(step: &Step, all: &[Step]) -> String {
    let target = step.target.as_ref().map(lock_and_mode).unwrap_or_default();
    let holding = step
        .held
        .iter()
        .map(lock_and_mode)
        .collect::<Vec<_>>()
        .join(", ");
    let deed = match step.action {
        Action::Hold => return format!("{} holds {holding}", thread(&step.thread)),
        Action::Abandon => {
            return format!("{} has ended while holding {holding}", thread(&step.thread));
        }
        Action::Lock => format!("takes {target}"),
        Action::Wait => format!("waits for {target}{}", holders(step, all)),
        Action::TimedWait => format!(
            "waits, with a time limit, for {target}{}",
            holders(step, all)
        ),
        Action::CondvarWait => format!(
            "waits on a condition variable with {target}{}",
            holders(step, all)
        ),
        Action::Signal => format!("signals {target}"),
        Action::Yield => "lets other work run".into(),
        Action::HandlerLock => format!("takes {target} in a signal handler"),
        Action::Elsewhere => "is elsewhere".into(),
        Action::Unlock => format!("unlocks {target}"),
        Action::Destroy => format!("destroys {target}"),
    };
    let link = if holding.is_empty() {
        ""
    } else {
        " while holding "
    };
    format!("{} {deed}{link}{holding}", thread(&step.thread))
}

fn lock_and_mode(call: &Use) -> String {
    lock(&call.lock) + if call.read { " for reading" } else { "" }
}

/// Who is in the way of `waiter`: holders or, for a reader that has none, writers ahead of it.
fn holders(waiter: &Step, all: &[Step]) -> String {
    let Some(wanted) = &waiter.target else {
        return String::new();
    };
    let excludes =
        |call: &Use| call.lock.address == wanted.lock.address && !(call.read && wanted.read);
    let list = |relation: &str, in_the_way: &dyn Fn(&Step) -> bool| {
        let threads: Vec<_> = all
            .iter()
            .filter(|step| in_the_way(step))
            .map(|step| format!("thread {}", step.thread.id))
            .collect();
        (!threads.is_empty()).then(|| format!(" ({relation} {})", threads.join(", ")))
    };
    list("held by", &|step| step.held.iter().any(excludes))
        .or_else(|| {
            list("queued behind", &|step| {
                wanted.read && step.target.iter().any(excludes)
            })
        })
        .unwrap_or_default()
}

/// Each call of `step`, under its caption.
pub fn calls(step: &Step) -> impl Iterator<Item = (String, &Use)> {
    let verb = match step.action {
        Action::Lock | Action::HandlerLock | Action::Hold | Action::Abandon => "is taken",
        Action::Signal => "is signalled",
        Action::Yield | Action::Elsewhere => "is",
        Action::Wait | Action::TimedWait => "is waited for",
        Action::CondvarWait => "is passed to the wait",
        Action::Unlock => "is unlocked",
        Action::Destroy => "is destroyed",
    };
    let held = step.held.iter().map(|call| ("was taken", call));
    held.chain(step.target.iter().map(move |call| (verb, call)))
        .map(|(verb, call)| (format!("{} {verb} at", lock(&call.lock)), call))
}
