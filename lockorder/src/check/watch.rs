//! The part of a lock that tells the engine what happens to it.
//!
//! Taking one of `std`'s locks has three paths, of which only the first is inlined: the same lock
//! as last time at this depth, any nesting that the thread has seen lately, and everything else.

use std::ops::ControlFlow;
use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;

use super::blocked::Blocked;
use super::publish::publish;
use super::ticket::Ticket;
use super::{ENGINE, Label, current, site};
use crate::engine::{Actor, IdCell, LockId, Request, Site, bars_readers};
use crate::kind::{LockKind, Mode};

/// The engine has seen a write with nothing held, and needs to see no other. Without this, a
/// program with more such locks than a thread's cache has room for would keep asking the engine.
const WRITTEN_ALONE: u64 = 0b100;

/// The lock's kind is an argument of each call, where it is a constant, and so takes no room here.
pub struct Watch {
    /// Zero until first needed. It moves with the lock, so the lock's address does not matter.
    /// `WRITTEN_ALONE` may be set in it.
    id: IdCell,
    label: Label,
}

impl Watch {
    #[track_caller]
    pub const fn new() -> Self {
        Self::labelled(Label::CreatedAt(Some(Location::caller())))
    }

    pub const fn named(name: &'static str) -> Self {
        Self::labelled(Label::Named(name))
    }

    #[cfg(any(feature = "lock_api", feature = "lock_api_04"))]
    pub const fn anonymous() -> Self {
        Self::labelled(Label::CreatedAt(None))
    }

    const fn labelled(label: Label) -> Self {
        Self {
            id: IdCell::new(0),
            label,
        }
    }

    /// Checks the order, then calls `try_lock`. If that keeps failing, checks for a deadlock, then
    /// calls `lock`. Either may take and release other checked locks.
    #[inline]
    pub fn acquire<G>(
        &self,
        kind: LockKind,
        mode: Mode,
        at: &'static Location<'static>,
        mut try_lock: impl FnMut() -> Option<G>,
        lock: impl FnOnce() -> G,
    ) -> G {
        let site = site::of(at);
        let quickly = current::with_fast(|thread| {
            let (thread, id) = thread.zip(self.id())?;
            thread.admit_unless(id, mode, || self.is_news_alone(kind, mode))?;
            let guard = try_lock()?;
            thread.acquired(request(id, mode, site));
            Some(guard)
        });
        quickly.unwrap_or_else(|| self.acquire_slowly(kind, mode, site, false, try_lock, lock))
    }

    /// [`acquire`](Self::acquire), for a thread that holds the lock as an upgradable reader.
    #[cfg(any(feature = "lock_api", feature = "lock_api_04"))]
    pub fn upgrade<G>(
        &self,
        kind: LockKind,
        at: &'static Location<'static>,
        try_upgrade: impl FnMut() -> Option<G>,
        upgrade: impl FnOnce() -> G,
    ) -> G {
        let guard = self.acquire(kind, Mode::Exclusive, at, try_upgrade, upgrade);
        // The two holds become one.
        self.release(kind, Mode::Exclusive);
        self.release(kind, Mode::Upgradable);
        self.acquired_slowly(kind, Mode::Exclusive, site::of(at));
        guard
    }

    /// Records a hold of one of `std`'s locks, if the thread has seen this nesting lately. The
    /// caller then tries the lock, and releases the ticket if that fails.
    ///
    /// Recording first leaves nothing to keep in registers across the try. Only a snapshot can see
    /// the difference: the lock is borrowed, so nobody destroys it, and only a guard unlocks it.
    #[inline(always)]
    #[track_caller]
    pub fn hold_early(&self, kind: LockKind, mode: Mode) -> Option<Ticket> {
        let (word, site) = (self.id.load(Relaxed), site::caller());
        let id = match kind {
            LockKind::PrefersWriters => word & !WRITTEN_ALONE,
            _ => word,
        };
        // SAFETY: the record is not used after this call.
        let is_held = unsafe { current::near() }.repeat(id, mode, site)
            || match mode {
                Mode::Shared => hold_if_known::<true, false>(id, site),
                _ if bars_readers(kind, mode) && word == id => {
                    hold_if_known::<false, true>(id, site)
                }
                _ => hold_if_known::<false, false>(id, site),
            };
        is_held.then_some(Ticket(id))
    }

    /// [`acquire`](Self::acquire) for one of `std`'s locks, where a try touches no other checked
    /// lock and is undone by dropping its guard.
    #[inline(always)]
    #[track_caller]
    pub fn acquire_std<G>(
        &self,
        kind: LockKind,
        mode: Mode,
        try_lock: impl FnMut() -> Option<G>,
        lock: impl FnOnce() -> G,
    ) -> G {
        self.acquire_slowly(kind, mode, site::caller(), true, try_lock, lock)
    }

    /// The ticket for a hold that has just been recorded.
    #[inline(always)]
    pub fn ticket(&self) -> Ticket {
        Ticket(self.id.load(Relaxed) & !WRITTEN_ALONE)
    }

    #[cold]
    #[inline(never)]
    fn acquire_slowly<G>(
        &self,
        kind: LockKind,
        mode: Mode,
        site: Site,
        is_std: bool,
        mut try_lock: impl FnMut() -> Option<G>,
        lock: impl FnOnce() -> G,
    ) -> G {
        current::with(|thread| {
            let request = self.check_order(thread, kind, mode, site);
            let attempt = try_lock().map_or_else(
                || Blocked::unless_taken(thread, request, &mut try_lock),
                ControlFlow::Break,
            );
            let blocked = match attempt {
                ControlFlow::Continue(blocked) => blocked,
                ControlFlow::Break(guard) => {
                    thread.acquired(request);
                    return guard;
                }
            };
            let guard = lock();
            drop(blocked);
            // A reader that a downgrade wakes is let into a lock that is closed to the others.
            if is_std && mode == Mode::Shared && try_lock().is_none() {
                thread.acquired_barring_readers(request);
            } else {
                thread.acquired(request);
            }
            guard
        })
    }

    fn check_order(&self, thread: &Actor, kind: LockKind, mode: Mode, site: Site) -> Request {
        let is_trivial = thread.holds_nothing() && !self.is_news_alone(kind, mode);
        let (id, findings) = match self.id() {
            Some(id) if is_trivial || thread.knows(id, mode) => return request(id, mode, site),
            Some(id) => (id, ENGINE.order(thread, request(id, mode, site))),
            None => ENGINE.identify_and_order(thread, (&self.id, kind, self.label), mode, site),
        };
        if thread.holds_nothing() && bars_readers(kind, mode) {
            let word = id.to_bits();
            // It fails only if that is done already, or if the lock's orders have been forgotten.
            let _ = (self.id).compare_exchange(word, word | WRITTEN_ALONE, Relaxed, Relaxed);
        }
        publish(findings);
        request(id, mode, site)
    }

    /// Whether the engine has to see this request even if the thread holds nothing.
    #[inline]
    fn is_news_alone(&self, kind: LockKind, mode: Mode) -> bool {
        bars_readers(kind, mode) && self.id.load(Relaxed) & WRITTEN_ALONE == 0
    }

    /// Records a hold that was got without the risk of waiting for ever.
    #[inline]
    #[track_caller]
    pub fn acquired(&self, kind: LockKind, mode: Mode) {
        let site = site::caller();
        current::with_fast(|thread| match (thread, self.id()) {
            (Some(thread), Some(id)) => thread.acquired(request(id, mode, site)),
            _ => self.acquired_slowly(kind, mode, site),
        });
    }

    #[cold]
    fn acquired_slowly(&self, kind: LockKind, mode: Mode, site: Site) {
        current::with(|thread| thread.acquired(request(self.identify(kind), mode, site)));
    }

    /// Ends a hold that the thread may not have, before the real unlock. `mode` matters only in
    /// whether it is upgradable.
    #[inline]
    #[track_caller]
    pub fn release(&self, kind: LockKind, mode: Mode) {
        let is_released = current::with_fast(|thread| {
            (thread.zip(self.id())).is_some_and(|(thread, id)| thread.released_only_as(id, mode))
        });
        if !is_released {
            self.release_slowly(kind, mode, site::caller());
        }
    }

    #[cold]
    fn release_slowly(&self, kind: LockKind, mode: Mode, site: Site) {
        current::with(|thread| {
            let id = self.identify(kind);
            if !thread.released_only_as(id, mode) && !ENGINE.release_alias(thread, id, mode) {
                publish(ENGINE.release_unheld(thread, id, site, true));
            }
        });
    }

    /// As [`Ticket::wait`].
    #[track_caller]
    pub fn wait<R>(&self, kind: LockKind, wait: impl FnOnce() -> R) -> R {
        Ticket(self.identify(kind).to_bits()).wait(wait)
    }

    pub fn forget_orders(&self) {
        if self.id().is_some() {
            ENGINE.forget_orders(&self.id);
        }
    }

    #[inline]
    fn id(&self) -> Option<LockId> {
        LockId::from_bits(self.ticket().0)
    }

    fn identify(&self, kind: LockKind) -> LockId {
        self.id()
            .unwrap_or_else(|| ENGINE.identify(&self.id, kind, self.label))
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        if let Some(id) = self.id() {
            publish(current::with_fast(|thread| {
                ENGINE.destroy_lock(thread, id, site::UNKNOWN)
            }));
        }
    }
}

/// Records a hold, if the thread has seen that nesting lately.
#[cold]
#[inline(never)]
fn hold_if_known<const READS: bool, const IS_NEWS_ALONE: bool>(id: u64, site: Site) -> bool {
    let mode = if READS { Mode::Shared } else { Mode::Exclusive };
    current::with_fast(|thread| {
        let vacancy = thread?.admit_unless(LockId::from_bits(id)?, mode, || IS_NEWS_ALONE)?;
        vacancy.fill(site);
        Some(())
    })
    .is_some()
}

#[inline]
fn request(lock: LockId, mode: Mode, site: Site) -> Request {
    Request { lock, mode, site }
}
