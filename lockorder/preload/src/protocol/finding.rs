//! A finding as it crosses the socket. The values of the enums are also those of the JSON format.

use super::wire::{Wire, choice, record};

record! {
    /// A finding whose addresses have yet to be given names.
    pub struct Finding {
        /// The path of the process's executable.
        pub program: Vec<u8>,
        /// What happened.
        pub cause: Cause,
        /// Who did what. In a cycle, each step's target is the lock that the next step holds.
        pub steps: Vec<Step>,
        /// The locks that keep a gated cycle from blocking.
        pub gates: Vec<Lock>,
    }

    /// One thread's part in a finding.
    pub struct Step {
        /// The kernel's id for the thread, or the task's number.
        pub thread: u64,
        /// Whether it is an async task.
        pub task: bool,
        /// The thread's name, or nothing if it is unknown.
        pub thread_name: Vec<u8>,
        /// What the thread did to `target`.
        pub action: Action,
        /// The locks, among those it held, that matter here.
        pub held: Vec<Use>,
        /// The lock that it acted on.
        pub target: Option<Use>,
    }

    /// A call on a lock.
    pub struct Use {
        /// The lock.
        pub lock: Lock,
        /// Whether the call was for a read hold.
        pub read: bool,
        /// Return addresses, innermost first.
        pub stack: Vec<Address>,
    }

    /// A lock in a watched process.
    pub struct Lock {
        /// What sort of lock it is.
        pub family: Family,
        /// Where it lives.
        pub at: Address,
        /// The stack of the call that made it or first used it, if that is known.
        pub made: Vec<Address>,
        /// If no call initialised it, the stack of its first use. `made` is then that of the
        /// allocation of the object around it, if that is known.
        pub first_use: Vec<Address>,
        /// For a Rust lock, its type.
        pub type_name: Vec<u8>,
        /// For a Rust lock, where it was made, as `file:line:column`.
        pub made_at: Vec<u8>,
    }

    /// An address in a watched process.
    pub struct Address {
        /// The address as the process sees it.
        pub absolute: u64,
        /// The path of the executable or library that covers it, or nothing if none does.
        pub module: Vec<u8>,
        /// The address as that file's symbols give it.
        pub relative: u64,
    }
}

choice! {
    /// Why there is a finding.
    pub enum Cause {
        /// Locks were taken in orders that can deadlock.
        OrderCycle,
        /// Locks were taken in conflicting orders, but only under a common lock.
        GatedCycle,
        /// Threads are waiting for each other.
        WaitCycle,
        /// A thread unlocked a lock that it did not hold.
        UnlockNotHeld,
        /// A held lock was destroyed.
        DestroyHeld,
        /// A thread waited on a condition variable without holding the mutex.
        WaitWithoutMutex,
        /// A thread ended while it held a lock.
        EndedHolding,
        /// The C library answered a relock with `EDEADLK`.
        RelockRefused,
        /// The command asked who waits for what.
        Timeout,
        /// A thread waits for a lock whose holder has ended, or was left behind by a fork.
        HolderGone,
        /// Every thread of a process sleeps, and only another of them could wake it.
        AllAsleep,
        /// Threads have waited for seconds, but something may yet wake them.
        Stalled,
        /// Threads were waiting when the run was stopped from outside.
        Interrupted,
        /// Two classes of lock were taken in opposite orders, on different objects.
        ClassCycle,
        /// A shard of a map was locked while another shard of that map was held.
        NestedShards,
        /// An event was waited for under a lock that its sender needs.
        EventCycle,
        /// A blocking guard was held across `.await`.
        HeldAcrossAwait,
        /// A blocking guard was held across a call that may run other jobs.
        HeldAcrossJobs,
        /// A signal handler waits for a lock that is also held with that signal unblocked.
        HandlerLock,
        /// A forked child took a lock that another thread might have held at the fork.
        ForkLock,
        /// A thread ended while it held a lock that others use.
        LeakedLock,
    }

    /// What a thread did in a [`Step`].
    pub enum Action {
        /// It asked for the target.
        Lock,
        /// It is blocked on the target.
        Wait,
        /// It is blocked on the target, with a time limit.
        TimedWait,
        /// It waits on a condition variable, and needs the target to return.
        CondvarWait,
        /// It unlocked the target.
        Unlock,
        /// It destroyed the target.
        Destroy,
        /// It only holds locks. There is no target.
        Hold,
        /// It has ended without releasing its locks. There is no target.
        Abandon,
        /// It sent the event that is the target.
        Signal,
        /// It let other tasks or jobs run on its thread. The target's stack says where.
        Yield,
        /// It asked for the target inside a signal handler.
        HandlerLock,
        /// It is in no wait for a lock or event. The target is the thread itself, with its stack.
        Elsewhere,
    }

    /// The sorts of lock and event.
    pub enum Family {
        /// `pthread_mutex_t` or `mtx_t`.
        Mutex,
        /// `pthread_rwlock_t`.
        Rwlock,
        /// `pthread_spinlock_t`.
        Spinlock,
        /// A semaphore.
        Semaphore,
        /// Something that is initialised once: `pthread_once_t`, a C++ static, a lazy value.
        Once,
        /// One of the dynamic loader's locks.
        Loader,
        /// The lock of a `FILE`.
        Stream,
        /// A condition variable.
        Condvar,
        /// A barrier.
        Barrier,
        /// A channel.
        Channel,
        /// The end of a thread. The address is the kernel's id for it.
        Thread,
        /// The end of a scope's threads or jobs.
        Scope,
        /// A futex of which nothing more is known.
        Futex,
    }
}

/// How serious a finding is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
pub enum Kind {
    /// The program could deadlock.
    Inversion,
    /// It has.
    Deadlock,
    /// It broke the rules of a lock.
    Misuse,
    /// Worth knowing, but no fault.
    Note,
}

impl Cause {
    /// The kind of finding that this cause makes.
    pub fn kind(self) -> Kind {
        use Cause::*;
        match self {
            OrderCycle | ClassCycle | NestedShards | EventCycle | HeldAcrossAwait
            | HeldAcrossJobs | HandlerLock | ForkLock => Kind::Inversion,
            WaitCycle | HolderGone | AllAsleep => Kind::Deadlock,
            UnlockNotHeld | DestroyHeld | WaitWithoutMutex | LeakedLock => Kind::Misuse,
            GatedCycle | EndedHolding | RelockRefused | Timeout | Stalled | Interrupted => {
                Kind::Note
            }
        }
    }

    /// Whether it is a note on threads that are waiting now, which shows even without `--notes`.
    pub fn explains_a_wait(self) -> bool {
        matches!(self, Cause::Timeout | Cause::Stalled | Cause::Interrupted)
    }

    /// Whether the finding's steps form a cycle.
    pub fn is_cycle(self) -> bool {
        use Cause::*;
        matches!(
            self,
            OrderCycle | GatedCycle | WaitCycle | ClassCycle | EventCycle
        )
    }
}

impl Family {
    /// Whether it has a holder, who must give it back. A semaphore may be a lock or an event.
    pub fn is_lock(self) -> bool {
        use Family::*;
        matches!(self, Mutex | Rwlock | Spinlock | Once | Loader | Stream)
    }

    /// Whether it is something that happens, and that nobody holds.
    pub fn is_event(self) -> bool {
        !self.is_lock() && self != Family::Semaphore
    }
}

impl Lock {
    /// A lock of which only the family and the address are known.
    pub fn new(family: Family, at: Address) -> Lock {
        Lock {
            family,
            at,
            made: Vec::new(),
            first_use: Vec::new(),
            type_name: Vec::new(),
            made_at: Vec::new(),
        }
    }
}
