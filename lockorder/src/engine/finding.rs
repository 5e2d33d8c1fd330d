//! What the engine finds, as plain data. `L` is the host's label for a lock.

use std::sync::Arc;

use super::id::{ActorInfo, LockId, Request, Site, Wait};
use crate::kind::{Kind, Mode};

/// One use of a lock.
#[derive(Clone, Debug)]
pub struct Use<L> {
    /// The lock.
    pub lock: LockId,
    /// The host's label for it.
    pub label: L,
    /// How it was asked for.
    pub mode: Mode,
    /// Where it was asked for.
    pub site: Site,
}

/// One step of a cycle. It wants the lock that the next step holds, and the first step is the one
/// that closed the cycle.
#[derive(Clone, Debug)]
pub struct Step<L> {
    /// The thread that took the step.
    pub thread: Arc<ActorInfo>,
    /// What it held. `None` for a waiting writer that keeps the step before it from reading.
    pub held: Option<Use<L>>,
    /// What it asked for.
    pub wanted: Use<L>,
}

/// A [`Step`] before its locks are labelled.
#[derive(Clone, Debug)]
pub(super) struct BareStep {
    pub actor: Arc<ActorInfo>,
    pub held: Option<Request>,
    pub wanted: Request,
}

impl BareStep {
    pub fn new(actor: &Arc<ActorInfo>, held: Option<Request>, wanted: Request) -> Self {
        Self {
            actor: Arc::clone(actor),
            held,
            wanted,
        }
    }
}

/// A risk that one run cannot prove, and that only a strict engine reports. Each says what the
/// steps of its finding are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hazard {
    /// A cycle of orders between classes of lock. Each is labelled as its first lock was.
    ClassCycle,
    /// One step, which holds a shard of a map and asks for another.
    Shards,
    /// One step, which wants the lock that it holds, at the site of the `.await`.
    HeldAcrossAwait,
    /// The same, for a call in which the thread may run other jobs.
    HeldAcrossJobs,
    /// A wait for an event under a lock. Then the event's sender, which holds the event where it
    /// signalled, and wants the lock.
    EventUnderLock,
    /// A signal handler's request, then one for the same lock with that signal unblocked.
    SignalHandler,
    /// A forked child's request, then another thread's from before the fork.
    Fork,
    /// The hold of an actor that has ended, as a request, then another actor's request.
    Leak,
}

/// A way to use a lock that its contract forbids.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Misuse {
    /// Unlocking what the thread does not hold.
    UnlockNotHeld,
    /// Destroying a lock that is held.
    DestroyHeld,
    /// Waiting on a condition variable without its mutex.
    WaitWithoutMutex,
}

/// Something to report. Each is returned once for the locks that it names.
#[derive(Clone, Debug)]
pub enum Finding<L> {
    /// A cycle of orders that could block. One of a single step is a second read.
    Inversion {
        /// The cycle.
        steps: Vec<Step<L>>,
        /// Only one thread has been seen to take these steps.
        single_thread: bool,
        /// False if gates may clear the cycle, but deciding that was too costly.
        proven: bool,
    },
    /// A cycle of orders, two of which were only ever seen under the same exclusive lock.
    Gated {
        /// The cycle.
        steps: Vec<Step<L>>,
        /// That lock, unless it has been destroyed.
        gate: Option<L>,
    },
    /// Threads that are waiting for one another now.
    Deadlock {
        /// The cycle.
        steps: Vec<Step<L>>,
        /// These locks have deadlocked before. It is returned again because it must be broken.
        repeat: bool,
    },
    /// A wait for a lock whose holder is gone.
    Orphaned {
        /// The wait. It names no hold.
        waiter: Step<L>,
        /// Who took the lock.
        holder: Arc<ActorInfo>,
        /// How it did.
        hold: Use<L>,
        /// The holder did not end, but was left behind by a `fork`.
        forked: bool,
    },
    /// A risk that a strict engine has seen.
    Hazard {
        /// Which one.
        what: Hazard,
        /// Who did what.
        steps: Vec<Step<L>>,
    },
    /// A use that the lock's contract forbids.
    Misuse {
        /// Which one.
        what: Misuse,
        /// The thread at fault, if the host knows it.
        thread: Option<Arc<ActorInfo>>,
        /// The lock, and the site of the fault.
        lock: Use<L>,
        /// A thread that holds the lock, and how it came to.
        holder: Option<(Arc<ActorInfo>, Use<L>)>,
    },
    /// A relock that the lock itself refused.
    RefusedRelock {
        /// The hold and the second request.
        step: Step<L>,
    },
    /// A thread ended with locks held.
    EndedHolding {
        /// The thread.
        thread: Arc<ActorInfo>,
        /// The locks.
        held: Vec<Use<L>>,
    },
}

impl<L> Finding<L> {
    /// The verdict.
    pub fn kind(&self) -> Kind {
        match self {
            Self::Misuse { .. }
            | Self::Hazard {
                what: Hazard::Leak, ..
            } => Kind::Misuse,
            Self::Inversion { .. } | Self::Hazard { .. } => Kind::Inversion,
            Self::Deadlock { .. } | Self::Orphaned { .. } => Kind::Deadlock,
            Self::Gated { .. } | Self::RefusedRelock { .. } | Self::EndedHolding { .. } => {
                Kind::Note
            }
        }
    }
}

/// One actor in a snapshot.
#[derive(Clone, Debug)]
pub struct ActorState<L> {
    /// The thread.
    pub thread: Arc<ActorInfo>,
    /// What it holds, oldest first.
    pub held: Vec<Use<L>>,
    /// What it waits for.
    pub waiting: Option<(Use<L>, Wait)>,
}
