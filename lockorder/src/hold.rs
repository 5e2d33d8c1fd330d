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
    /// Takes a lock by a call that can wait for ever, poisoned or not.
    ///
    /// Only a bare `std` guard comes back from the slow path, because that fits in registers. A
    /// `LockResult` would drag the fast path's guard through memory too, at several times the cost.
    #[inline(always)]
    #[track_caller]
    pub fn acquire(
        watch: &'a Watch,
        kind: LockKind,
        mode: Mode,
        try_lock: impl Fn() -> TryLockResult<G>,
        lock: impl FnOnce() -> LockResult<G>,
    ) -> Self {
        let try_lock = move || taken(try_lock()).map(unpoison);
        let inner = watch.acquire_std(kind, mode, try_lock, move || unpoison(lock()));
        let hold = Hold::new(watch);
        Self { hold, inner }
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

/// A reference that takes no room without the `check` feature.
pub struct Link<'a, T: ?Sized> {
    #[cfg(feature = "check")]
    target: &'a T,
    #[cfg(not(feature = "check"))]
    target: std::marker::PhantomData<&'a T>,
}

#[cfg(feature = "check")]
impl<'a, T: ?Sized> Link<'a, T> {
    #[inline]
    pub fn new(target: &'a T) -> Self {
        Self { target }
    }

    #[inline]
    pub fn get(&self) -> Option<&'a T> {
        Some(self.target)
    }
}

#[cfg(not(feature = "check"))]
impl<'a, T: ?Sized> Link<'a, T> {
    #[inline]
    pub fn new(_: &'a T) -> Self {
        let target = std::marker::PhantomData;
        Self { target }
    }

    #[inline]
    pub fn get(&self) -> Option<&'a T> {
        None
    }
}

/// The thread's hold on a lock, which ends when this is dropped.
pub struct Hold<'a>(Link<'a, Watch>);

impl<'a> Hold<'a> {
    #[inline]
    fn new(watch: &'a Watch) -> Self {
        Self(Link::new(watch))
    }

    #[inline]
    pub fn watch(&self) -> &'a Watch {
        static UNCHECKED: Watch = Watch::new();
        self.0.get().unwrap_or(&UNCHECKED)
    }

    #[inline]
    pub fn attach<G>(self, result: LockResult<G>) -> LockResult<Guard<'a, G>> {
        map(result, |inner| Guard { hold: self, inner })
    }
}

impl Drop for Hold<'_> {
    #[inline]
    fn drop(&mut self) {
        self.watch().release_guarded();
    }
}

#[inline(always)]
pub fn poisoned_if<G>(poisoned: bool, guard: G) -> LockResult<G> {
    if poisoned {
        Err(PoisonError::new(guard))
    } else {
        Ok(guard)
    }
}

#[inline]
fn unpoison<G>(result: LockResult<G>) -> G {
    result.unwrap_or_else(PoisonError::into_inner)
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
