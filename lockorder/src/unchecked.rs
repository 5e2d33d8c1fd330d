//! What stands in for the checker without the `check` feature: nothing, of no size.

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

    #[cfg(feature = "lock_api")]
    pub const fn anonymous() -> Self {
        Self
    }

    #[inline]
    pub fn acquire<G>(
        &self,
        _: LockKind,
        _: Mode,
        _: impl FnMut() -> Option<G>,
        lock: impl FnOnce() -> G,
    ) -> G {
        lock()
    }

    #[inline]
    pub fn acquire_std<G>(
        &self,
        kind: LockKind,
        mode: Mode,
        try_lock: impl FnMut() -> Option<G>,
        lock: impl FnOnce() -> G,
    ) -> G {
        self.acquire(kind, mode, try_lock, lock)
    }

    #[inline]
    pub fn downgraded(&self, _: LockKind, _: bool) {}

    #[inline]
    pub fn acquired(&self, _: LockKind, _: Mode) {}

    #[inline]
    pub fn release(&self, _: LockKind) {}

    #[inline]
    pub fn release_guarded(&self) {}

    #[inline]
    pub fn wait<R>(&self, _: LockKind, wait: impl FnOnce() -> R) -> R {
        wait()
    }

    #[inline]
    pub fn forget_orders(&self) {}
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
