//! One actor's record, which is all that the fast path touches.

mod cache;
mod held;
mod near;
mod trail;

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use self::cache::Cache;
use self::held::Held;
pub use self::near::{Near, Vacancy};
pub(super) use self::trail::Signals;
use self::trail::Trail;
use super::conflict::bars_readers;
use super::hash::{extend, mix};
use super::id::{ActorInfo, LockId, Request, Wait};
use crate::kind::Mode;
use crate::sys::{self, AtomicBool, AtomicU64, AtomicUsize, Mutex, fence};

const WAITS: [Wait; 4] = [Wait::Forever, Wait::Timed, Wait::Condvar, Wait::Owed];
/// Set beside a key that is waited for with a time limit. It shares the word, so that no onlooker
/// takes a wait that will end for one that will not.
const TIMED: u64 = 0b100;

/// What a thread or a task holds, waits for and has seen. Only that actor may call these methods.
#[repr(C, align(128))] // No other actor's writes share its cache lines.
pub struct Actor {
    /// Only in a strict engine, which has to see every request.
    trail: Option<Box<Mutex<Trail>>>,
    pub(super) held: Held,
    cache: Cache,
    /// The key that it waits for, or zero.
    wanted: AtomicU64,
    wanted_at: AtomicUsize,
    /// An index into `WAITS`.
    wait: AtomicUsize,
    /// Whether the wait is also in the engine's wait-for graph. Written under the engine's lock.
    pub(super) in_wait_graph: AtomicBool,
    /// Whether its waits matter even when it holds nothing. Once set, it stays so.
    watched: AtomicBool,
    blocked_signals: AtomicU64,
    handled_signals: AtomicU64,
    /// Its place among the engine's actors.
    pub(super) slot: usize,
    /// The engine's time when it was added, which no other actor shares.
    pub(super) born: u64,
    info: Arc<ActorInfo>,
}

impl Actor {
    pub(super) fn new(info: ActorInfo, slot: usize, born: u64, is_strict: bool) -> Self {
        Self {
            trail: is_strict.then(Box::default),
            held: Held::new(),
            cache: Cache::new(),
            wanted: AtomicU64::new(0),
            wanted_at: AtomicUsize::new(0),
            wait: AtomicUsize::new(0),
            in_wait_graph: AtomicBool::new(false),
            watched: AtomicBool::new(false),
            blocked_signals: AtomicU64::new(0),
            handled_signals: AtomicU64::new(0),
            slot,
            born,
            info: Arc::new(info),
        }
    }

    /// Whether asking for `lock` now can teach [`Engine::order`](super::Engine::order) nothing.
    #[inline]
    pub fn knows(&self, lock: LockId, mode: Mode) -> bool {
        self.knows_at_a_glance(lock, mode) || self.knows_on_reflection(lock, mode)
    }

    /// The part of the record that the fastest path uses.
    #[inline]
    pub fn near(&self) -> &Near {
        &self.held.near
    }

    /// The part of [`knows`](Self::knows) that makes no call.
    #[inline]
    pub fn knows_at_a_glance(&self, lock: LockId, mode: Mode) -> bool {
        self.admit(lock, mode).is_some()
    }

    /// The fast path, which makes no call. If this succeeds, the actor [`knows`](Self::knows) the
    /// request, and filling the vacancy does the work of [`acquired`](Self::acquired), provided
    /// that the actor has taken and released nothing in between.
    #[inline]
    pub fn admit(&self, lock: LockId, mode: Mode) -> Option<Vacancy<'_>> {
        // A write with nothing held makes no order, but it shows that no gate keeps writers out.
        let is_news_alone = || self.trail.is_some() || bars_readers(lock.kind(), mode);
        self.admit_unless(lock, mode, is_news_alone)
    }

    /// [`admit`](Self::admit), for a host that can tell more cheaply whether the engine has to see
    /// the request even with nothing held.
    #[inline]
    pub fn admit_unless(
        &self,
        lock: LockId,
        mode: Mode,
        is_news_alone: impl FnOnce() -> bool,
    ) -> Option<Vacancy<'_>> {
        let vacancy = self.held.vacancy(lock.key(mode))?;
        let is_trivial = vacancy.position == 0 && !is_news_alone();
        (is_trivial || self.cache.has_recently(vacancy.chain, mode)).then_some(vacancy)
    }

    #[cold]
    fn knows_on_reflection(&self, lock: LockId, mode: Mode) -> bool {
        let chain = self.chain(lock, mode);
        let Some(trail) = &self.trail else {
            return self.cache.has(chain, mode);
        };
        self.cache.has_stored(self.signals().salt(chain)) && sys::lock(trail).add_again(lock, mode)
    }

    /// Makes [`knows`](Self::knows) true of `request`. `was_news` is whether the engine learnt
    /// from it. The first order of a lock is only made recent, since most locks are short-lived.
    #[inline]
    pub(super) fn learn(&self, request: Request, was_news: bool, was_first: bool) {
        let chain = self.chain(request.lock, request.mode);
        if let Some(trail) = &self.trail {
            sys::lock(trail).add(request);
            return self.cache.store(self.signals().salt(chain), was_news);
        }
        if !was_first {
            self.cache.store(chain, was_news);
        }
        self.cache.make_recent(chain, request.mode);
    }

    /// Sends its next requests through the engine. Any actor may call this, under the engine's lock.
    pub(super) fn unlearn(&self) {
        self.cache.clear();
        self.held.near.forget();
    }

    #[inline]
    fn chain(&self, lock: LockId, mode: Mode) -> u64 {
        extend(self.held.chain(), lock.key(mode))
    }

    /// Whether a use of this ready value can teach
    /// [`Engine::use_ready`](super::Engine::use_ready) nothing.
    #[inline]
    pub fn knows_ready(&self, once: LockId) -> bool {
        let chain = mix(once.to_bits());
        self.cache.has_recently(chain, Mode::Shared) || self.cache.has(chain, Mode::Shared)
    }

    pub(super) fn learn_ready(&self, once: LockId, was_news: bool) {
        self.cache.store(mix(once.to_bits()), was_news);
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
        self.released_in_order(lock) || self.held.remove(lock, |_| true)
    }

    /// The same, for a lock that can be read upgradably. An actor may hold that read beside a plain
    /// one, and release either first.
    #[inline]
    pub fn released_as(&self, lock: LockId, mode: Mode) -> bool {
        self.released_only_as(lock, mode) || self.released(lock)
    }

    /// The part of [`released_as`](Self::released_as) that settles for no other kind of hold.
    #[inline]
    pub fn released_only_as(&self, lock: LockId, mode: Mode) -> bool {
        let is_upgradable = |mode| mode == Mode::Upgradable;
        self.held.near.pop_exactly(lock.to_bits(), mode)
            || (self.held).remove(lock, |held| is_upgradable(held) == is_upgradable(mode))
    }

    /// The part of [`released`](Self::released) that makes no call.
    #[inline]
    pub fn released_in_order(&self, lock: LockId) -> bool {
        self.held.pop(lock)
    }

    /// How this actor holds `lock`, if it does.
    #[inline]
    pub fn holds(&self, lock: LockId) -> Option<Mode> {
        self.held.mode_of(lock)
    }

    /// How many holds this actor has.
    #[inline]
    pub fn depth(&self) -> usize {
        self.held.len()
    }

    /// Whether this actor holds no lock at all.
    #[inline]
    pub fn holds_nothing(&self) -> bool {
        self.held.near.depth() == 0
    }

    /// What findings call this actor.
    pub fn info(&self) -> &Arc<ActorInfo> {
        &self.info
    }

    /// Says which signals are blocked from now on, and whose handlers are running, with a bit for
    /// each. Only a strict engine cares.
    pub fn set_signals(&self, blocked: u64, handling: u64) {
        self.blocked_signals.store(blocked, Relaxed);
        self.handled_signals.store(handling, Relaxed);
    }

    pub(super) fn signals(&self) -> Signals {
        Signals {
            blocked: self.blocked_signals.load(Relaxed),
            handling: self.handled_signals.load(Relaxed),
        }
    }

    /// Hands over the requests that have been made since the last call, oldest first.
    pub(super) fn drain_trail(&self, visit: impl FnMut(Request)) {
        if let Some(trail) = &self.trail {
            sys::lock(trail).drain(visit);
        }
    }

    /// The part of [`Engine::block`](super::Engine::block) that takes no lock. True if the wait is
    /// recorded, because it can be part of no deadlock.
    pub fn block_alone(&self, request: Request, wait: Wait) -> bool {
        let matters = wait == Wait::Owed || wait != Wait::Timed && self.obstructs(request);
        if matters || self.in_wait_graph.load(Relaxed) {
            return false;
        }
        self.start_waiting(request, wait);
        // SeqCst: pairs with the fence in `watch`. Either that sees this wait, or this sees the flag.
        fence(SeqCst);
        let is_alone = wait == Wait::Timed || !self.is_watched();
        if !is_alone {
            self.unblock_alone();
        }
        is_alone
    }

    /// The part of [`Engine::unblock`](super::Engine::unblock) that takes no lock. True if that is
    /// all there is to do.
    pub fn unblock_alone(&self) -> bool {
        self.wanted.store(0, Relaxed);
        !self.in_wait_graph.load(Relaxed)
    }

    /// Whether another actor may be held up for as long as this one waits with `request`.
    pub(super) fn obstructs(&self, request: Request) -> bool {
        !self.holds_nothing() || bars_readers(request.lock.kind(), request.mode)
    }

    pub(super) fn is_watched(&self) -> bool {
        self.watched.load(Relaxed)
    }

    /// Sends all its later waits through the engine, and returns the one that it may have begun
    /// alone. Any actor may call this, under the engine's lock.
    pub(super) fn watch(&self) -> Option<(Request, Wait)> {
        self.watched.store(true, Relaxed);
        // SeqCst: pairs with the fence in `block_alone`.
        fence(SeqCst);
        self.waiting()
    }

    pub(super) fn start_waiting(&self, request: Request, wait: Wait) {
        self.wanted_at.store(request.site.0, Relaxed);
        self.wait.store(wait as usize, Relaxed);
        let timed = if wait == Wait::Timed { TIMED } else { 0 };
        // Release: pairs with the Acquire in `waiting`, and publishes the two above and the holds.
        self.wanted.store(request.key() | timed, Release);
    }

    /// What it waits for. Any actor may ask.
    pub(super) fn waiting(&self) -> Option<(Request, Wait)> {
        // Acquire: pairs with the Release in `start_waiting`.
        let key = self.wanted.load(Acquire);
        let request = Request::from_key(key & !TIMED, self.wanted_at.load(Relaxed))?;
        let wait = WAITS[self.wait.load(Relaxed)];
        Some((request, if key & TIMED == 0 { wait } else { Wait::Timed }))
    }
}
