//! Second reads of one lock.
//!
//! A writer that comes between two reads waits for the first and holds up the second. None can come
//! if the reader holds some other lock, a gate, that every writer needs as well.
//!
//! Where readers are preferred, that happens only if the second read is upgradable, and the writer
//! is another upgradable reader that upgrades. So only those are recorded.

use std::sync::Arc;

use super::conflict::excludes;
use super::finding::BareStep;
use super::hash::Map;
use super::id::{ActorInfo, LockId, Request};
use crate::kind::{LockKind, Mode};

/// The locks that were held every time, each in the weakest mode that it was held in.
struct Always(Vec<Request>);

impl Always {
    /// Takes account of one more time, and says whether that changed anything.
    fn narrow(&mut self, holds: &[Request]) -> bool {
        let (count, mut weakened) = (self.0.len(), false);
        self.0.retain_mut(|gate| {
            let Some(hold) = holds.iter().find(|hold| hold.lock == gate.lock) else {
                return false;
            };
            if hold.mode.is_read() && ![hold.mode, Mode::Shared].contains(&gate.mode) {
                gate.mode = match gate.mode {
                    Mode::Exclusive => hold.mode,
                    _ => Mode::Shared,
                };
                weakened = true;
            }
            true
        });
        weakened || self.0.len() < count
    }

    fn shuts_out(&self, other: &Self) -> bool {
        let clash = |a: &Request, b: &Request| a.lock == b.lock && excludes(a.mode, b.mode);
        (self.0.iter()).any(|ours| other.0.iter().any(|theirs| clash(ours, theirs)))
    }
}

#[derive(Default)]
struct History {
    writes: Option<Always>,
    /// With the first second read, or the last to lose a gate.
    rereads: Option<Box<(Always, BareStep)>>,
}

impl History {
    fn verdict(&self) -> Option<BareStep> {
        let (gates, step) = &**self.rereads.as_ref()?;
        let is_safe = match &self.writes {
            Some(writes) => gates.shuts_out(writes),
            None => !gates.0.is_empty() || step.wanted.lock.kind() != LockKind::PrefersWriters,
        };
        (!is_safe).then(|| step.clone())
    }
}

/// Each method takes the actor's holds of other locks, and returns the second read if it is unsafe.
#[derive(Default)]
pub struct Rereads(Map<LockId, History>);

impl Rereads {
    pub fn write(&mut self, lock: LockId, holds: Vec<Request>) -> Option<BareStep> {
        let history = self.0.entry(lock).or_default();
        match &mut history.writes {
            Some(writes) => _ = writes.narrow(&holds),
            None => history.writes = Some(Always(holds)),
        }
        history.verdict()
    }

    pub fn reread(
        &mut self,
        actor: &Arc<ActorInfo>,
        [first, second]: [Request; 2],
        holds: Vec<Request>,
    ) -> Option<BareStep> {
        let history = self.0.entry(second.lock).or_default();
        let step = BareStep::new(actor, Some(first), second);
        if let Some(known) = &mut history.rereads {
            if known.0.narrow(&holds) {
                known.1 = step;
            }
        } else {
            history.rereads = Some(Box::new((Always(holds), step)));
        }
        history.verdict()
    }

    pub fn has(&self, lock: LockId) -> bool {
        self.0.contains_key(&lock)
    }

    pub fn remove(&mut self, lock: LockId) {
        self.0.remove(&lock);
    }
}
