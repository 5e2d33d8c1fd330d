//! What stands in for the checker without the `check` feature: nothing, of no size.

use std::panic::Location;

use crate::kind::{LockKind, Mode};
use crate::{Report, Snapshot};

pub struct Watch;

impl Watch {
    pub const fn new() -> Self {
        Self
    }

    pub const fn named(_: &'static str) -> Self {
        Self
    }

    #[cfg(any(feature = "lock_api", feature = "lock_api_04"))]
    pub const fn anonymous() -> Self {
        Self
    }

    #[inline]
    pub fn acquire<G>(
        &self,
        _: LockKind,
        _: Mode,
        _: &Location<'_>,
        _: impl FnMut() -> Option<G>,
        lock: impl FnOnce() -> G,
    ) -> G {
        lock()
    }

    #[cfg(any(feature = "lock_api", feature = "lock_api_04"))]
    #[inline]
    pub fn upgrade<G>(
        &self,
        _: LockKind,
        _: &Location<'_>,
        _: impl FnMut() -> Option<G>,
        upgrade: impl FnOnce() -> G,
    ) -> G {
        upgrade()
    }

    #[inline]
    pub fn hold_early(&self, _: LockKind, _: Mode) -> Option<Ticket> {
        None
    }

    #[inline]
    pub fn acquire_std<G>(
        &self,
        kind: LockKind,
        mode: Mode,
        try_lock: impl FnMut() -> Option<G>,
        lock: impl FnOnce() -> G,
    ) -> G {
        self.acquire(kind, mode, Location::caller(), try_lock, lock)
    }

    #[inline]
    pub fn ticket(&self) -> Ticket {
        Ticket
    }

    #[inline]
    pub fn acquired(&self, _: LockKind, _: Mode) {}

    #[inline]
    pub fn release(&self, _: LockKind, _: Mode) {}

    #[inline]
    pub fn wait<R>(&self, _: LockKind, wait: impl FnOnce() -> R) -> R {
        wait()
    }

    #[inline]
    pub fn forget_orders(&self) {}
}

#[derive(Clone, Copy)]
pub struct Ticket;

impl Ticket {
    #[inline]
    pub fn release(self, _: Mode) {}

    #[inline]
    pub fn release_slowly(self) {}

    #[inline]
    pub fn downgraded(self, _: bool) {}

    #[inline]
    pub fn wait<R>(self, wait: impl FnOnce() -> R) -> R {
        wait()
    }
}

pub fn reports() -> Vec<Report> {
    Vec::new()
}

pub fn set_handler(_: impl Fn(&Report) + Send + Sync + 'static) {}

pub fn snapshot() -> Snapshot {
    Snapshot {
        threads: Vec::new(),
    }
}
