//! The part of a lock that tells the engine what happens to it.

use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;

use super::publish::publish;
use super::{ENGINE, Label, current, site};
use crate::engine::{IdCell, LockId, Request, Site, Thread, Wait};
use crate::kind::{LockKind, Mode};

/// The lock's kind is an argument of each call, where it is a constant, and so takes no room here.
pub struct Watch {
    /// Zero until first needed. It moves with the lock, so the lock's address does not matter.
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

    #[cfg(feature = "lock_api")]
    pub const fn anonymous() -> Self {
        Self::labelled(Label::CreatedAt(None))
    }

    const fn labelled(label: Label) -> Self {
        Self {
            id: IdCell::new(0),
            label,
        }
    }

    /// Checks the order, then calls `try_lock`. If that fails, checks for a deadlock, then calls
    /// `lock`.
    #[inline]
    #[track_caller]
    pub fn acquire<G>(
        &self,
        kind: LockKind,
        mode: Mode,
        try_lock: impl FnOnce() -> Option<G>,
        lock: impl FnOnce() -> G,
    ) -> G {
        let site = site::caller();
        current::with_fast(|thread| match (thread, self.id()) {
            (Some(thread), Some(id)) if thread.knows_at_a_glance(id, mode) => {
                take(thread, request(id, mode, site), try_lock, lock)
            }
            _ => self.acquire_slowly(kind, mode, site, try_lock, lock),
        })
    }

    #[cold]
    #[inline(never)]
    fn acquire_slowly<G>(
        &self,
        kind: LockKind,
        mode: Mode,
        site: Site,
        try_lock: impl FnOnce() -> Option<G>,
        lock: impl FnOnce() -> G,
    ) -> G {
        current::with(|thread| {
            let Some(thread) = thread else {
                return lock();
            };
            let request = request(self.identify(kind), mode, site);
            check_order(thread, request);
            take(thread, request, try_lock, lock)
        })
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
        current::with(|thread| {
            if let Some(thread) = thread {
                thread.acquired(request(self.identify(kind), mode, site));
            }
        });
    }

    /// Ends a hold, before the real unlock.
    #[inline]
    #[track_caller]
    pub fn release(&self, kind: LockKind) {
        let done = current::with_fast(|thread| match (thread, self.id()) {
            (Some(thread), Some(id)) => thread.released_in_order(id),
            _ => false,
        });
        if !done {
            self.release_slowly(kind, site::caller());
        }
    }

    #[cold]
    fn release_slowly(&self, kind: LockKind, site: Site) {
        current::with(|thread| {
            let id = self.identify(kind);
            if let Some(thread) = thread.filter(|thread| !end_hold(thread, id)) {
                publish(ENGINE.release_unheld(thread, id, site, true));
            }
        });
    }

    /// Runs `wait`, which unlocks the lock and takes it again. However this ends, a lock that
    /// counted as held before still does.
    #[track_caller]
    pub fn wait<R>(&self, kind: LockKind, wait: impl FnOnce() -> R) -> R {
        let site = site::caller();
        current::with(|thread| {
            let _waiting = thread.map(|thread| {
                Retaking::begin(thread, request(self.identify(kind), Mode::Exclusive, site))
            });
            wait()
        })
    }

    pub fn forget_orders(&self) {
        if self.id().is_some() {
            ENGINE.forget_orders(&self.id);
        }
    }

    #[inline]
    fn id(&self) -> Option<LockId> {
        LockId::from_bits(self.id.load(Relaxed))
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

#[inline]
fn request(lock: LockId, mode: Mode, site: Site) -> Request {
    Request { lock, mode, site }
}

fn check_order(thread: &Thread, request: Request) {
    if !thread.knows(request.lock, request.mode) {
        publish(ENGINE.order(thread, request));
    }
}

fn end_hold(thread: &Thread, id: LockId) -> bool {
    thread.released(id) || ENGINE.release_alias(thread, id)
}

#[inline]
fn take<G>(
    thread: &Thread,
    request: Request,
    try_lock: impl FnOnce() -> Option<G>,
    lock: impl FnOnce() -> G,
) -> G {
    let Some(guard) = try_lock() else {
        return take_contended(thread, request.lock, request.mode, request.site, lock);
    };
    thread.acquired(request);
    guard
}

/// The request comes in parts so that the fast path can keep it in registers.
#[cold]
#[inline(never)]
fn take_contended<G>(
    thread: &Thread,
    id: LockId,
    mode: Mode,
    site: Site,
    lock: impl FnOnce() -> G,
) -> G {
    let blocked = Blocked::begin(thread, request(id, mode, site), Wait::Forever);
    let guard = lock();
    drop(blocked);
    thread.acquired(request(id, mode, site));
    guard
}

/// A thread's wait, which ends even if the lock panics.
struct Blocked<'a>(&'a Thread);

impl<'a> Blocked<'a> {
    /// Does not return if the wait would be a deadlock.
    fn begin(thread: &'a Thread, request: Request, wait: Wait) -> Self {
        publish(ENGINE.block(thread, request, wait).err());
        Self(thread)
    }
}

impl Drop for Blocked<'_> {
    fn drop(&mut self) {
        ENGINE.unblock(self.0);
    }
}

/// A thread's wait on a condition variable, which ends with the mutex held.
struct Retaking<'a> {
    thread: &'a Thread,
    request: Request,
    blocked: Option<Blocked<'a>>,
}

impl<'a> Retaking<'a> {
    fn begin(thread: &'a Thread, request: Request) -> Self {
        if !end_hold(thread, request.lock) {
            publish(ENGINE.report_wait_unheld(thread, request.lock, request.site));
        }
        if !thread.knows(request.lock, request.mode) {
            let findings = ENGINE.order(thread, request);
            // The mutex is not really unlocked yet, which matters to a handler that locks or panics.
            thread.acquired(request);
            publish(findings);
            thread.released(request.lock);
        }
        let mut retaking = Self {
            thread,
            request,
            blocked: None,
        };
        retaking.blocked = Some(Blocked::begin(thread, request, Wait::Condvar));
        retaking
    }
}

impl Drop for Retaking<'_> {
    fn drop(&mut self) {
        self.blocked = None;
        self.thread.acquired(self.request);
    }
}
