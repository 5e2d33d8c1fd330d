//! The rules that only the commands use. One thread plays every actor, so nothing really waits.

mod hazards;
mod lazy;
mod oracles;
mod waits;

use std::cell::RefCell;
use std::sync::Arc;

use lockorder::engine::Mode::Exclusive;
use lockorder::engine::{
    Actor, ActorInfo, Engine, EventKind, Finding, LockId, LockKind, Mode, Request, Site, Step,
    Traits, Wait,
};

/// A host, which keeps its findings in a short notation.
struct Host {
    engine: Engine<&'static str>,
    found: RefCell<Vec<String>>,
}

fn request(lock: LockId, mode: Mode) -> Request {
    let site = Site(lock.index() as usize);
    Request { lock, mode, site }
}

/// Each step as `ACTOR:HELD>WANTED`.
fn notation(steps: &[Step<&str>]) -> String {
    let step = |step: &Step<&str>| {
        let held = step.held.as_ref().map_or("", |held| held.label);
        format!("{}:{held}>{}", step.thread.number, step.wanted.label)
    };
    steps.iter().map(step).collect::<Vec<_>>().join(" ")
}

impl Host {
    fn new(is_strict: bool) -> Self {
        Self {
            engine: if is_strict {
                Engine::strict()
            } else {
                Engine::new()
            },
            found: RefCell::default(),
        }
    }

    fn actor(&self, number: u64) -> Arc<Actor> {
        self.engine.add_actor(ActorInfo { number, name: None })
    }

    fn spawn(&self, parent: &Actor, number: u64) -> Arc<Actor> {
        let (origin, child) = (self.engine.spawning(parent), self.actor(number));
        self.engine.started(&child, origin);
        child
    }

    /// Actor 0, and the others that it has spawned.
    fn actors<const N: usize>(&self) -> [Arc<Actor>; N] {
        let main = self.actor(0);
        std::array::from_fn(|n| match n {
            0 => Arc::clone(&main),
            _ => self.spawn(&main, n as u64),
        })
    }

    fn mutexes<const N: usize>(&self, names: [&'static str; N]) -> [LockId; N] {
        names.map(|name| self.engine.add_lock(LockKind::Mutex, name))
    }

    fn of_class(&self, name: &'static str, class: u64) -> LockId {
        let traits = Traits {
            class,
            ..Traits::default()
        };
        self.engine.add_lock_with(LockKind::Mutex, name, traits)
    }

    fn end_of(&self, actor: &Actor) -> LockId {
        let end = self.engine.add_event(EventKind::End, "end");
        self.engine.owe(actor, end, Site(0));
        end
    }

    fn report(&self, findings: impl IntoIterator<Item = Finding<&'static str>>) {
        for finding in findings {
            self.found.borrow_mut().push(match finding {
                Finding::Inversion { steps, .. } => format!("Inversion {}", notation(&steps)),
                Finding::Deadlock { steps, .. } => format!("Deadlock {}", notation(&steps)),
                Finding::Hazard { what, steps } => format!("{what:?} {}", notation(&steps)),
                Finding::Orphaned {
                    waiter,
                    holder,
                    forked,
                    ..
                } => {
                    let why = if forked { "forked" } else { "ended" };
                    format!("Orphaned {} {} {why}", notation(&[waiter]), holder.number)
                }
                Finding::Misuse { what, .. } => format!("{what:?}"),
                _ => continue,
            });
        }
    }

    /// What has been found since the last call, but for notes.
    fn news(&self) -> String {
        self.found.take().join("; ")
    }

    fn take(&self, actor: &Actor, lock: LockId, mode: Mode) {
        if !actor.knows(lock, mode) {
            self.report(self.engine.order(actor, request(lock, mode)));
        }
        actor.acquired(request(lock, mode));
    }

    /// Runs `body` with these locks held.
    fn under(&self, actor: &Actor, locks: &[LockId], body: impl FnOnce()) {
        locks
            .iter()
            .for_each(|&lock| self.take(actor, lock, Exclusive));
        body();
        assert!(locks.iter().all(|&lock| actor.released(lock)));
    }

    fn nest(&self, actor: &Actor, locks: &[LockId]) {
        self.under(actor, locks, || ());
    }

    fn block(&self, actor: &Actor, lock: LockId, wait: Wait) {
        self.report(
            self.engine
                .block(actor, request(lock, Exclusive), wait)
                .err(),
        );
    }

    fn signal(&self, actor: &Actor, event: LockId) {
        self.report(self.engine.signal(actor, event, Site(0)));
    }

    /// Waits for `event`, while other actors do what `meanwhile` says.
    fn wait(&self, actor: &Actor, event: LockId, meanwhile: impl FnOnce()) {
        self.report(self.engine.expect(actor, request(event, Exclusive)));
        meanwhile();
        self.engine.woken(actor, event);
    }

    fn initialise(&self, actor: &Actor, once: LockId, body: impl FnOnce()) -> bool {
        self.take(actor, once, Exclusive);
        body();
        self.engine.initialised(actor, once)
    }

    fn use_ready(&self, actor: &Actor, once: LockId) {
        if !actor.knows_ready(once) {
            self.report(self.engine.use_ready(actor, request(once, Exclusive)));
        }
    }
}
