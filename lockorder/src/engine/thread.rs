//! One thread's record, which is all that the fast path touches.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::cache::Cache;
use super::hash::extend;
use super::held::{Held, Vacancy};
use super::id::{LockId, Request, Wait};
use super::sys::{AtomicBool, AtomicU64, AtomicUsize};
use crate::kind::Mode;

/// What findings call a thread.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ThreadInfo {
    /// A number of the host's choosing.
    pub number: u64,
    /// The thread's name, if it has one.
    pub name: Option<String>,
}

/// What one thread holds, waits for and has seen. Only that thread may call these methods.
#[repr(C, align(128))] // No other thread's writes share its cache lines.
pub struct Thread {
    pub(super) held: Held,
    pub(super) cache: Cache,
    /// The key that it waits for and the kind of wait, or zero.
    wanted: AtomicU64,
    wanted_at: AtomicUsize,
    /// Whether the wait is also in the engine's wait-for graph.
    pub(super) in_wait_graph: AtomicBool,
    info: Arc<ThreadInfo>,
}

impl Thread {
    pub(super) fn new(info: ThreadInfo) -> Self {
        Self {
            held: Held::new(),
            cache: Cache::new(),
            wanted: AtomicU64::new(0),
            wanted_at: AtomicUsize::new(0),
            in_wait_graph: AtomicBool::new(false),
            info: Arc::new(info),
        }
    }

    /// Whether asking for `lock` now can teach [`Engine::order`](super::Engine::order) nothing.
    #[inline]
    pub fn knows(&self, lock: LockId, mode: Mode) -> bool {
        self.knows_at_a_glance(lock, mode) || self.knows_on_reflection(lock, mode)
    }

    /// The part of [`knows`](Self::knows) that makes no call.
    #[inline]
    pub fn knows_at_a_glance(&self, lock: LockId, mode: Mode) -> bool {
        self.admit(lock, mode).is_some()
    }

    /// The fast path, which makes no call. If this succeeds, the thread [`knows`](Self::knows) the
    /// request, and filling the vacancy does the work of [`acquired`](Self::acquired), provided
    /// that the thread has taken and released nothing in between.
    #[inline]
    pub fn admit(&self, lock: LockId, mode: Mode) -> Option<Vacancy<'_>> {
        let vacancy = self.held.vacancy(lock.key(mode))?;
        let is_known = |chain| self.cache.has_recently(chain);
        vacancy
            .nested_chain()
            .is_none_or(is_known)
            .then_some(vacancy)
    }

    #[cold]
    fn knows_on_reflection(&self, lock: LockId, mode: Mode) -> bool {
        self.cache.has(self.chain(lock, mode))
    }

    pub(super) fn chain(&self, lock: LockId, mode: Mode) -> u64 {
        extend(self.held.chain(), lock.key(mode))
    }

    /// Records a hold, after any kind of acquisition has succeeded.
    #[inline]
    pub fn acquired(&self, hold: Request) {
        self.held.push(hold);
    }

    /// Records a read hold that keeps every new reader out for as long as it lasts, whether or not
    /// a writer is waiting.
    pub fn acquired_barring_readers(&self, hold: Request) {
        let lock = hold.lock.barring();
        self.held.push(Request { lock, ..hold });
    }

    /// Ends the newest hold of `lock`, before the real unlock. False if there is none.
    #[inline]
    pub fn released(&self, lock: LockId) -> bool {
        self.released_in_order(lock) || self.held.remove(lock)
    }

    /// The part of [`released`](Self::released) that makes no call.
    #[inline]
    pub fn released_in_order(&self, lock: LockId) -> bool {
        self.held.pop(lock)
    }

    /// How this thread holds `lock`, if it does.
    #[inline]
    pub fn holds(&self, lock: LockId) -> Option<Mode> {
        self.held.mode_of(lock)
    }

    /// Whether this thread holds no lock at all.
    #[inline]
    pub fn holds_nothing(&self) -> bool {
        self.held.len() == 0
    }

    /// What findings call this thread.
    pub fn info(&self) -> &Arc<ThreadInfo> {
        &self.info
    }

    pub(super) fn start_waiting(&self, request: Request, wait: Wait) {
        self.wanted_at.store(request.site.0, Relaxed);
        // Release: pairs with the Acquire in `waiting`, and publishes the site and the holds.
        self.wanted.store(wait.add_to(request.key()), Release);
    }

    pub(super) fn stop_waiting(&self) {
        self.wanted.store(0, Relaxed);
    }

    /// What it waits for. Any thread may ask.
    pub(super) fn waiting(&self) -> Option<(Request, Wait)> {
        // Acquire: pairs with the Release in `start_waiting`.
        let (wait, key) = Wait::split_from(self.wanted.load(Acquire));
        let request = Request::from_key(key, self.wanted_at.load(Relaxed))?;
        Some((request, wait))
    }
}
