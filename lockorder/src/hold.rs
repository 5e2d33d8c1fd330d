//! What the typed locks have in common: checking a `std` acquisition, and ending it on drop.

use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

use crate::check::Watch;
use crate::kind::{LockKind, Mode};

/// A `std` guard that the checker knows about.
pub struct Guard<'a, G> {
    // First, so that the checker hears of the unlock before it happens.
    pub hold: Hold<'a>,
    pub inner: G,
}

impl<'a, G> Guard<'a, G> {
    /// Takes a lock by a call that can wait for ever.
    #[inline]
    #[track_caller]
    pub fn acquire(
        watch: &'a Watch,
        kind: LockKind,
        mode: Mode,
        try_lock: impl FnOnce() -> TryLockResult<G>,
        lock: impl FnOnce() -> LockResult<G>,
    ) -> LockResult<Self> {
        let result = watch.acquire(kind, mode, || taken(try_lock()), lock);
        Hold::new(watch).attach(result)
    }

    /// Records the outcome of a try.
    #[inline]
    #[track_caller]
    pub fn tried(
        watch: &'a Watch,
        kind: LockKind,
        mode: Mode,
        result: TryLockResult<G>,
    ) -> Option<LockResult<Self>> {
        let result = taken(result)?;
        watch.acquired(kind, mode);
        Some(Hold::new(watch).attach(result))
    }
}

/// The thread's hold on a lock, which ends when this is dropped.
pub struct Hold<'a> {
    #[cfg(feature = "check")]
    watch: &'a Watch,
    #[cfg(not(feature = "check"))]
    watch: std::marker::PhantomData<&'a Watch>,
}

#[cfg(feature = "check")]
impl<'a> Hold<'a> {
    #[inline]
    pub fn new(watch: &'a Watch) -> Self {
        Self { watch }
    }

    #[inline]
    pub fn watch(&self) -> &'a Watch {
        self.watch
    }
}

#[cfg(not(feature = "check"))]
impl<'a> Hold<'a> {
    #[inline]
    pub fn new(_: &'a Watch) -> Self {
        Self {
            watch: std::marker::PhantomData,
        }
    }

    #[inline]
    pub fn watch(&self) -> &'a Watch {
        &Watch
    }
}

impl<'a> Hold<'a> {
    #[inline]
    pub fn attach<G>(self, result: LockResult<G>) -> LockResult<Guard<'a, G>> {
        map(result, |inner| Guard { hold: self, inner })
    }
}

impl Drop for Hold<'_> {
    #[inline]
    fn drop(&mut self) {
        // The kind matters only to a lock that has never been taken.
        self.watch().release(LockKind::Mutex);
    }
}

/// Converts a guard, poisoned or not.
#[inline]
pub fn map<A, B>(result: LockResult<A>, convert: impl FnOnce(A) -> B) -> LockResult<B> {
    match result {
        Ok(guard) => Ok(convert(guard)),
        Err(poison) => Err(PoisonError::new(convert(poison.into_inner()))),
    }
}

/// Converts the guard that a try may have got.
#[inline]
pub fn map_try<A, B>(
    result: Option<LockResult<A>>,
    convert: impl FnOnce(A) -> B,
) -> TryLockResult<B> {
    Ok(map(result.ok_or(TryLockError::WouldBlock)?, convert)?)
}

#[inline]
fn taken<G>(result: TryLockResult<G>) -> Option<LockResult<G>> {
    match result {
        Ok(guard) => Some(Ok(guard)),
        Err(TryLockError::Poisoned(poison)) => Some(Err(poison)),
        Err(TryLockError::WouldBlock) => None,
    }
}
