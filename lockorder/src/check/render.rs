//! Puts the engine's findings into words.

use std::collections::BTreeMap;

use super::{Label, site};
use crate::engine::{self, ActorInfo, Finding, LockId, LockKind, Misuse, Step, Use, Wait};
use crate::{LockUse, Mode, Report, Snapshot, ThreadState};

/// A longer cycle is shortened in the headline. Its steps are all shown.
const HEADLINE_LOCKS: usize = 6;
const NOT_OURS: &str =
    "the library's engine is not strict, and is never told that a holder is gone";

pub(super) fn report(finding: &Finding<Label>) -> Report {
    let uses = uses(finding);
    let mut page = Page::new(&uses);
    match finding {
        Finding::Inversion { steps, .. } if steps.len() == 1 => {
            let lock = page.name(&steps[0].wanted);
            page.line(format!(
                "warning: lock order inversion: {lock} is read twice"
            ));
            page.steps(steps, "took");
            page.note(
                "note",
                "a writer that comes between the reads blocks the second for ever",
            );
            page.note(
                "help",
                "pass the first guard along instead of reading again",
            );
        }
        Finding::Inversion {
            steps,
            single_thread,
            proven,
        } => {
            page.line(format!(
                "warning: lock order inversion: {}",
                page.ring(steps)
            ));
            page.steps(steps, "took");
            if *single_thread {
                page.note(
                    "note",
                    "a single thread took every step; it takes a second to deadlock",
                );
            }
            if !proven {
                page.note(
                    "note",
                    "an outer lock may guard this; deciding that was too costly",
                );
            }
            page.note("help", "take these locks in the same order everywhere");
        }
        Finding::Gated { steps, gate } => {
            page.line(format!("note: gated lock cycle: {}", page.ring(steps)));
            page.steps(steps, "took");
            let gate = match gate {
                Some(Label::Named(name)) => format!("`{name}`"),
                Some(Label::CreatedAt(Some(place))) => format!("the lock created at {place}"),
                _ => "one outer lock".into(),
            };
            page.note(
                "note",
                &format!("this is safe while two of its steps stay under {gate}"),
            );
        }
        Finding::Deadlock { steps, .. } => {
            page.line(format!("error: deadlock: {}", page.ring(steps)));
            page.steps(steps, "waits for");
            for (step, next) in steps.iter().zip(steps.iter().cycle().skip(1)) {
                let shares = |held: &Use<Label>| !engine::excludes(step.wanted.mode, held.mode);
                if next.held.as_ref().is_some_and(shares) {
                    let lock = page.name(&step.wanted);
                    let why = format!("a writer has waited for {lock}, so it admits no new reader");
                    page.note("note", &why);
                }
            }
        }
        Finding::Misuse {
            what,
            thread,
            lock,
            holder,
        } => {
            let who = thread.as_deref().map_or("a thread".into(), thread_name);
            let name = page.name(lock);
            page.line(match what {
                Misuse::UnlockNotHeld => {
                    format!("error: lock misuse: {who} unlocked {name}, which it does not hold")
                }
                Misuse::DestroyHeld => {
                    format!("error: lock misuse: {who} destroyed {name} while it was held")
                }
                Misuse::WaitWithoutMutex => {
                    format!("error: lock misuse: {who} waited on a condvar without holding {name}")
                }
            });
            page.point(lock, "here");
            if let Some((thread, hold)) = holder {
                page.point(hold, &format!("{} took it", thread_name(thread)));
            }
        }
        Finding::RefusedRelock { step } => {
            page.line(format!(
                "note: {} refused a relock",
                page.name(&step.wanted)
            ));
            page.steps(std::slice::from_ref(step), "asked for");
        }
        Finding::Orphaned { .. } | Finding::Hazard { .. } => unreachable!("{NOT_OURS}"),
        Finding::EndedHolding { thread, held } => {
            page.line(format!(
                "note: {} ended while holding a lock",
                thread_name(thread)
            ));
            for hold in held {
                page.point(hold, &format!("holds {}", page.access(hold)));
            }
        }
    }
    Report {
        kind: finding.kind(),
        uses: uses.into_iter().map(lock_use).collect(),
        text: page.finish(),
    }
}

pub(super) fn snapshot(threads: &[engine::ActorState<Label>]) -> Snapshot {
    let state = |state: &engine::ActorState<Label>| {
        let waiting = state.waiting.as_ref();
        ThreadState {
            number: state.thread.number,
            name: state.thread.name.clone(),
            held: state.held.iter().map(lock_use).collect(),
            waiting_for: waiting.map(|(wanted, _)| lock_use(wanted)),
            on_condvar: matches!(waiting, Some((_, Wait::Condvar))),
        }
    };
    Snapshot {
        threads: threads.iter().map(state).collect(),
    }
}

fn uses(finding: &Finding<Label>) -> Vec<&Use<Label>> {
    let steps = match finding {
        Finding::Inversion { steps, .. }
        | Finding::Gated { steps, .. }
        | Finding::Deadlock { steps, .. } => steps,
        Finding::RefusedRelock { step } => std::slice::from_ref(step),
        Finding::Orphaned { .. } | Finding::Hazard { .. } => unreachable!("{NOT_OURS}"),
        Finding::EndedHolding { held, .. } => return held.iter().collect(),
        Finding::Misuse { lock, holder, .. } => {
            return holder.iter().map(|(_, hold)| hold).chain([lock]).collect();
        }
    };
    let of_step = |step| {
        let Step { held, wanted, .. }: &Step<Label> = step;
        held.iter().chain([wanted])
    };
    steps.iter().flat_map(of_step).collect()
}

fn lock_use(used: &Use<Label>) -> LockUse {
    let (name, created_at) = match used.label {
        Label::Named(name) => (Some(name), None),
        Label::CreatedAt(place) => (None, place),
    };
    LockUse {
        number: used.lock.index(),
        name,
        created_at,
        mode: if used.mode.is_read() {
            Mode::Shared
        } else {
            Mode::Exclusive
        },
        location: site::location(used.site),
    }
}

fn thread_name(thread: &ActorInfo) -> String {
    crate::report::thread_name(thread.number, thread.name.as_deref())
}

/// A report that is being written.
struct Page {
    lines: Vec<String>,
    locks: BTreeMap<LockId, LockUse>,
    /// How many of those locks have each name.
    namesakes: BTreeMap<&'static str, usize>,
}

impl Page {
    fn new(uses: &[&Use<Label>]) -> Self {
        let locks: BTreeMap<_, _> = uses.iter().map(|u| (u.lock, lock_use(u))).collect();
        let mut namesakes = BTreeMap::new();
        for name in locks.values().filter_map(|lock| lock.name) {
            *namesakes.entry(name).or_default() += 1;
        }
        Self {
            lines: Vec::new(),
            locks,
            namesakes,
        }
    }

    fn name(&self, used: &Use<Label>) -> String {
        let lock = lock_use(used);
        match lock.name {
            Some(name) if self.namesakes[name] > 1 => format!("{lock} #{}", lock.number),
            _ => lock.to_string(),
        }
    }

    /// The lock's name, and its mode if it has a choice of them.
    fn access(&self, used: &Use<Label>) -> String {
        let mode = match (used.lock.kind(), used.mode) {
            (_, Mode::Shared | Mode::SharedRecursive) => " (read)",
            (_, Mode::Upgradable) => " (upgradable read)",
            (LockKind::Mutex | LockKind::Recursive, _) => "",
            _ => " (write)",
        };
        self.name(used) + mode
    }

    fn ring(&self, steps: &[Step<Label>]) -> String {
        let locks = steps.last().into_iter().chain(steps);
        let mut names: Vec<_> = locks.map(|step| self.name(&step.wanted)).collect();
        names.dedup();
        if let [name] = &names[..] {
            return format!("{name} -> {name}");
        }
        if names.len() > HEADLINE_LOCKS + 1 {
            let omitted = HEADLINE_LOCKS - 1..names.len() - 1;
            let gap = format!("({} more)", omitted.len());
            names.splice(omitted, [gap]);
        }
        names.join(" -> ")
    }

    fn steps(&mut self, steps: &[Step<Label>], verb: &str) {
        for step in steps {
            let (thread, wanted) = (thread_name(&step.thread), self.access(&step.wanted));
            if let Some(held) = &step.held {
                let access = self.access(held);
                self.line(format!("  {thread} {verb} {wanted} while holding {access}"));
                self.point(held, &format!("first {access}"));
                self.point(&step.wanted, &format!("then {wanted}"));
            } else {
                self.line(format!(
                    "  {thread} {verb} {wanted}, and readers wait behind it"
                ));
                self.point(&step.wanted, &wanted);
            }
        }
    }

    fn point(&mut self, used: &Use<Label>, remark: &str) {
        if let Some(place) = site::location(used.site) {
            self.line(format!("    --> {place}: {remark}"));
        }
    }

    fn note(&mut self, heading: &str, text: &str) {
        self.line(format!("  = {heading}: {text}"));
    }

    fn line(&mut self, line: String) {
        self.lines.push(line);
    }

    fn finish(mut self) -> String {
        for lock in std::mem::take(&mut self.locks).values() {
            if let Some(place) = lock.created_at {
                self.note("note", &format!("{lock} was created at {place}"));
            }
        }
        self.lines.join("\n")
    }
}
