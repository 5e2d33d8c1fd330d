//! The part of a lock that tells the engine what happens to it.

use std::ops::ControlFlow;
use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;

use super::blocked::Blocked;
use super::publish::publish;
use super::{ENGINE, Label, current, site};
use crate::engine::{Actor, IdCell, LockId, Request, Site};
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

    /// Checks the order, then calls `try_lock`. If that keeps failing, checks for a deadlock, then
    /// calls `lock`. Either may take and release other checked locks.
    #[inline]
    #[track_caller]
    pub fn acquire<G>(
        &self,
        kind: LockKind,
        mode: Mode,
        mut try_lock: impl FnMut() -> Option<G>,
        lock: impl FnOnce() -> G,
    ) -> G {
        let site = site::caller();
        let quickly = current::with_fast(|thread| {
            let (thread, id) = thread.zip(self.id())?;
            let guard = thread.knows_at_a_glance(id, mode).then(&mut try_lock)??;
            thread.acquired(request(id, mode, site));
            Some(guard)
        });
        quickly.unwrap_or_else(|| self.acquire_slowly(kind, mode, site, false, try_lock, lock))
    }

    /// [`acquire`](Self::acquire) for one of `std`'s locks, where a try touches no other checked
    /// lock and is undone by dropping its guard.
    #[inline(always)]
    #[track_caller]
    pub fn acquire_std<G>(
        &self,
        kind: LockKind,
        mode: Mode,
        mut try_lock: impl FnMut() -> Option<G>,
        lock: impl FnOnce() -> G,
    ) -> G {
        let site = site::caller();
        // SAFETY: the record is not used after this call.
        if let Some(thread) = unsafe { current::peek() }
            && let Some(id) = self.id()
            && let Some(vacancy) = thread.admit(id, mode)
            && let Some(guard) = try_lock()
        {
            vacancy.fill(site);
            return guard;
        }
        self.acquire_slowly(kind, mode, site, true, try_lock, lock)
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
            let Some(thread) = thread else {
                return lock();
            };
            let request = request(self.identify(kind), mode, site);
            check_order(thread, request);
            let blocked = match Blocked::unless_taken(thread, request, &mut try_lock) {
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

    /// Records that the write hold of a `std` lock has become a read hold.
    ///
    /// A writer that had to sleep leaves `std`'s lock marked as having more writers waiting, and only
    /// a full unlock clears the mark. So the lock may now keep readers out with no writer in sight.
    #[track_caller]
    pub fn downgraded(&self, kind: LockKind, admits_readers: bool) {
        let hold = request(self.identify(kind), Mode::Shared, site::caller());
        self.release_guarded();
        current::with(|thread| match thread {
            Some(thread) if admits_readers => thread.acquired(hold),
            Some(thread) => thread.acquired_barring_readers(hold),
            None => {}
        });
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

    /// Ends a hold that a guard vouches for, before the real unlock.
    #[inline(always)]
    pub fn release_guarded(&self) {
        if !self.release_in_order() {
            self.release_out_of_order();
        }
    }

    /// It cannot unwind, so that a guard's destructor stays small enough to be inlined.
    #[cold]
    extern "C" fn release_out_of_order(&self) {
        current::with(|thread| {
            thread
                .zip(self.id())
                .map(|(thread, id)| end_hold(thread, id))
        });
    }

    /// Ends a hold that the thread may not have, before the real unlock.
    #[inline]
    #[track_caller]
    pub fn release(&self, kind: LockKind) {
        if !self.release_in_order() {
            self.release_slowly(kind, site::caller());
        }
    }

    #[inline(always)]
    fn release_in_order(&self) -> bool {
        // SAFETY: the record is not used after this call.
        let thread = unsafe { current::peek() };
        thread
            .zip(self.id())
            .is_some_and(|(thread, id)| thread.released_in_order(id))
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

fn check_order(thread: &Actor, request: Request) {
    if !thread.knows(request.lock, request.mode) {
        publish(ENGINE.order(thread, request));
    }
}

fn end_hold(thread: &Actor, id: LockId) -> bool {
    thread.released(id) || ENGINE.release_alias(thread, id)
}

/// A thread's wait on a condition variable, which ends with the mutex held.
struct Retaking<'a> {
    thread: &'a Actor,
    request: Request,
    blocked: Option<Blocked<'a>>,
}

impl<'a> Retaking<'a> {
    fn begin(thread: &'a Actor, request: Request) -> Self {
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
        retaking.blocked = Some(Blocked::on_condvar(thread, request));
        retaking
    }
}

impl Drop for Retaking<'_> {
    fn drop(&mut self) {
        self.blocked = None;
        self.thread.acquired(self.request);
    }
}
