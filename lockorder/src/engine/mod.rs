//! The checker itself, which the typed locks and the `lockorder` command share.
//!
//! **This module is not part of the stable API.** It may change in any release.
//!
//! The engine has no thread-locals, callbacks or output. A host keeps one [`Thread`] record for each
//! thread, tells the engine what happens, and reports the [`Finding`]s that come back. It must not
//! call in again from inside a call, for instance from its allocator.
//!
//! | To           | The host calls                                                                |
//! |--------------|-------------------------------------------------------------------------------|
//! | lock         | [`order`] unless [`knows`]; if a try fails, [`block`] and [`unblock`] around the wait; [`acquired`] |
//! | try, or time out | [`acquired`] on success                                                   |
//! | unlock       | [`released`], before the real unlock                                          |
//! | wait on a condvar | [`released`], then as for a lock whose try has failed                    |
//!
//! A host that can try the lock again and pause should call [`block_warily`] in place of [`block`],
//! and keep an [`Inquiry`].
//!
//! [`knows`], [`acquired`] and [`released`] touch only the thread's own record. The rest runs under
//! one lock, on plain data structures.
//!
//! [`order`]: Engine::order
//! [`block`]: Engine::block
//! [`block_warily`]: Engine::block_warily
//! [`unblock`]: Engine::unblock
//! [`knows`]: Thread::knows
//! [`acquired`]: Thread::acquired
//! [`released`]: Thread::released

#![forbid(unsafe_code)]

mod cache;
mod doubt;
mod finding;
mod graph;
mod hash;
mod held;
mod id;
mod reported;
mod state;
mod sys;
mod table;
mod thread;
mod waits;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

pub use self::doubt::{Doubt, Inquiry};
pub use self::finding::{Finding, Misuse, Step, ThreadState, Use};
pub use self::held::Vacancy;
pub use self::id::{LockId, Request, Site, Wait};
use self::state::State;
pub use self::sys::IdCell;
use self::sys::{Mutex, MutexGuard};
pub use self::thread::{Thread, ThreadInfo};
pub use crate::kind::{LockKind, Mode};

/// Everything that is known about one process. `L` is the host's label for a lock.
///
/// Every method ignores an id that is not alive.
pub struct Engine<L> {
    state: Mutex<State<L>>,
}

/// Why a wait was not recorded.
pub enum Refusal<L> {
    /// It would be this deadlock.
    Deadlock(Finding<L>),
    /// It would close a cycle that may be about to come apart.
    Doubt(Doubt),
}

impl<L: Clone> Default for Engine<L> {
    fn default() -> Self {
        Self::new()
    }
}

impl<L: Clone> Engine<L> {
    /// An engine that knows of no lock and no thread.
    pub fn new() -> Self {
        Self {
            state: Mutex::new(State::new()),
        }
    }

    /// Registers a thread.
    pub fn add_thread(&self, info: ThreadInfo) -> Arc<Thread> {
        let thread = Arc::new(Thread::new(info));
        self.state().add_thread(Arc::clone(&thread));
        thread
    }

    /// The note for a thread that is ending with locks held. Its record stays usable.
    pub fn end_thread(&self, thread: &Thread) -> Option<Finding<L>> {
        if thread.holds_nothing() {
            return None;
        }
        self.state().end_thread(thread)
    }

    /// Unregisters a thread.
    pub fn remove_thread(&self, thread: &Thread) {
        self.state().remove_thread(thread);
    }

    /// Registers a lock.
    pub fn add_lock(&self, kind: LockKind, label: L) -> LockId {
        self.state().locks.add(kind, label)
    }

    /// The id in `cell`. If that is zero, registers a lock and stores its id there.
    pub fn identify(&self, cell: &IdCell, kind: LockKind, label: L) -> LockId {
        let mut state = self.state();
        LockId::from_bits(cell.load(Relaxed)).unwrap_or_else(|| {
            let lock = state.locks.add(kind, label);
            cell.store(lock.to_bits(), Relaxed);
            lock
        })
    }

    /// Whether `lock` has been added and not since forgotten.
    pub fn is_live(&self, lock: LockId) -> bool {
        self.state().locks.resolve(lock).is_some()
    }

    /// The label of a live lock.
    pub fn label(&self, lock: LockId) -> Option<L> {
        self.state().locks.label(lock).cloned()
    }

    /// Drops every order that runs through the lock whose id is in `cell`. The lock lives on, with
    /// a second id in `cell` so that no cache knows it; holds under the first id stay good.
    pub fn forget_orders(&self, cell: &IdCell) {
        let mut state = self.state();
        let lock = LockId::from_bits(cell.load(Relaxed));
        if let Some(alias) = lock.and_then(|lock| state.forget_orders(lock)) {
            cell.store(alias.to_bits(), Relaxed);
        }
    }

    /// Drops a lock and every order that runs through it. Any holds of it lapse.
    pub fn forget_lock(&self, lock: LockId) {
        self.state().forget_lock(lock);
    }

    /// [`report_destroy_held`](Self::report_destroy_held), then [`forget_lock`](Self::forget_lock).
    pub fn destroy_lock(&self, by: Option<&Thread>, lock: LockId, at: Site) -> Option<Finding<L>> {
        let mut state = self.state();
        let finding = state.destroy_held(by, lock, at);
        state.forget_lock(lock);
        finding
    }

    /// The misuse of destroying `lock`, if any thread holds it.
    pub fn report_destroy_held(
        &self,
        by: Option<&Thread>,
        lock: LockId,
        at: Site,
    ) -> Option<Finding<L>> {
        self.state().destroy_held(by, lock, at)
    }

    /// Records that what `thread` holds comes before `request`, which could wait for ever.
    pub fn order(&self, thread: &Thread, request: Request) -> Vec<Finding<L>> {
        self.state().order(thread, request)
    }

    /// Records that `thread` is about to wait.
    ///
    /// # Errors
    ///
    /// The deadlock, if the wait would close a cycle, even one that is in [`Doubt`]. The wait is
    /// then not recorded.
    pub fn block(&self, thread: &Thread, request: Request, wait: Wait) -> Result<(), Finding<L>> {
        self.block_or(thread, request, wait, State::deadlock)
    }

    /// Like [`block`](Self::block), but a cycle that is in doubt is a deadlock only if that doubt
    /// is the one that the host has `settled`.
    ///
    /// # Errors
    ///
    /// If the wait would close a cycle.
    pub fn block_warily(
        &self,
        thread: &Thread,
        request: Request,
        wait: Wait,
        settled: Option<&Doubt>,
    ) -> Result<(), Refusal<L>> {
        self.block_or(thread, request, wait, |state, ring| match &ring.doubt {
            Some(doubt) if Some(doubt) != settled => Refusal::Doubt(doubt.clone()),
            _ => Refusal::Deadlock(state.deadlock(ring)),
        })
    }

    fn block_or<E>(
        &self,
        thread: &Thread,
        request: Request,
        wait: Wait,
        refuse: impl FnOnce(&mut State<L>, waits::Ring) -> E,
    ) -> Result<(), E> {
        // One lock may wait by means of another. The inner wait then takes the place of the outer.
        self.unblock(thread);
        // A thread that is in nobody's way cannot be part of a cycle.
        let obstructs = !thread.holds_nothing() || waits::bars_readers(request);
        if obstructs && wait != Wait::Timed {
            let mut state = self.state();
            if let Some(ring) = state.block(thread, request) {
                return Err(refuse(&mut state, ring));
            }
            thread.in_wait_graph.store(true, Relaxed);
        }
        thread.start_waiting(request, wait);
        Ok(())
    }

    /// Records that `thread` waits no longer, before it takes or releases anything.
    pub fn unblock(&self, thread: &Thread) {
        thread.stop_waiting();
        if thread.in_wait_graph.load(Relaxed) {
            thread.in_wait_graph.store(false, Relaxed);
            self.state().waits.remove(thread.info());
        }
    }

    /// Like [`Thread::released`], for a hold that may date from before
    /// [`forget_orders`](Self::forget_orders).
    pub fn release_alias(&self, thread: &Thread, lock: LockId) -> bool {
        self.state().release_alias(thread, lock)
    }

    /// The misuse of unlocking what `thread` does not hold. If the unlock takes effect, call this
    /// before it: the real holder loses its hold, and the lock is never again blamed for a deadlock.
    pub fn release_unheld(
        &self,
        thread: &Thread,
        lock: LockId,
        at: Site,
        took_effect: bool,
    ) -> Option<Finding<L>> {
        let mut state = self.state();
        let finding = state.misuse(Misuse::UnlockNotHeld, Some(thread), lock, at);
        if took_effect {
            state.revoke(lock);
        }
        finding
    }

    /// The misuse of waiting on a condition variable without holding `lock`.
    pub fn report_wait_unheld(&self, by: &Thread, lock: LockId, at: Site) -> Option<Finding<L>> {
        self.state()
            .misuse(Misuse::WaitWithoutMutex, Some(by), lock, at)
    }

    /// The note for a relock that the lock itself refuses.
    pub fn report_refused_relock(&self, thread: &Thread, request: Request) -> Option<Finding<L>> {
        self.state().refused_relock(thread, request)
    }

    /// Every thread that holds or waits for a lock, by number. It is exact for threads that stand
    /// still; running ones are sampled, and are not stopped.
    pub fn snapshot(&self) -> Vec<ThreadState<L>> {
        self.state().snapshot()
    }

    /// Keeps every other thread out of the engine, so that a `fork` copies it whole.
    pub fn freeze(&self) -> Frozen<'_, L> {
        Frozen(self.state())
    }

    fn state(&self) -> MutexGuard<'_, State<L>> {
        sys::lock(&self.state)
    }
}

/// An engine that is held still across a `fork`. The parent drops it.
pub struct Frozen<'a, L>(MutexGuard<'a, State<L>>);

impl<L: Clone> Frozen<'_, L> {
    /// Lets the child go on, knowing of no thread but `survivor`.
    pub fn thaw_in_child(mut self, survivor: Option<&Thread>) {
        self.0.keep_only(survivor);
    }
}
