//! A thread's way to its record, and its guard against re-entry.

use std::cell::Cell;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, compiler_fence};

use lockorder::engine::{LockId, Origin, Site};

use super::thread::Watched;
use crate::stack::Heat;
use crate::sys::errno;
use crate::sys::tls::per_thread;

pub struct Local {
    /// The thread's record, from its first hook to its end.
    pub watched: Cell<Option<NonNull<Watched>>>,
    /// `watched`, unless the thread is ending or may be inside the loader.
    pub ready: Cell<Option<NonNull<Watched>>>,
    /// If a hook saw the thread start, how it did.
    pub birth: Cell<Option<Box<Birth>>>,
    /// Where the thread calls `new` from. A thread that only allocates needs no record.
    pub allocations: Cell<Option<Box<Heat>>>,
    /// How many rounds of thread-specific destructors have begun.
    pub farewells: Cell<u8>,
    inside: Cell<bool>,
}

/// Where a thread came from, and the event of its end.
pub struct Birth {
    pub origin: Origin,
    pub site: Site,
    pub end: LockId,
}

per_thread!(pub fn with: unsafe zeroed Local = "lockorder_local");

impl Local {
    pub fn with_birth<R>(&self, work: impl FnOnce(&Birth) -> R) -> Option<R> {
        let birth = self.birth.take()?;
        let result = work(&birth);
        self.birth.set(Some(birth));
        Some(result)
    }

    /// Marks the thread as inside the checker, unless it already is: a signal handler or another
    /// preloaded library can lead from there to a hook, which must then stand aside.
    #[inline(always)]
    pub fn enter(&self) -> bool {
        let was_inside = self.inside.replace(true);
        compiler_fence(SeqCst);
        !was_inside
    }

    #[inline(always)]
    pub fn leave(&self) {
        compiler_fence(SeqCst);
        self.inside.set(false);
    }
}

static HAS_STOPPED: AtomicBool = AtomicBool::new(false);

/// Has every hook stand aside from now on. The caller is the only thread.
pub fn stop_watching() {
    HAS_STOPPED.store(true, Relaxed);
    with(|local| local.ready.set(None));
}

pub fn has_stopped() -> bool {
    HAS_STOPPED.load(Relaxed)
}

/// Runs `work` inside the checker, unless the thread is there already.
pub fn shielded<R>(work: impl FnOnce(&Local) -> Option<R>) -> Option<R> {
    with(|local| {
        (!has_stopped() && local.enter()).then_some(())?;
        let result = errno::preserved(|| work(local));
        local.leave();
        result
    })
}
