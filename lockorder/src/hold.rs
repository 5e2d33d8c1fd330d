//! What the typed locks have in common: checking a `std` acquisition, and ending it on drop.

use std::mem::ManuallyDrop;
use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

use crate::check::{Ticket, Watch};
use crate::kind::{LockKind, Mode};

/// A `std` guard that the checker knows about.
pub struct Guard<G, const READS: bool = false> {
    // First, so that the checker hears of the unlock before it happens.
    pub hold: Hold<READS>,
    pub inner: G,
}

/// What the checker needs of one way to take a `std` lock.
pub trait Access<'a, G>: Copy {
    const KIND: LockKind;

    fn watch(self) -> &'a Watch;
    fn try_lock(self) -> TryLockResult<G>;
    fn lock(self) -> LockResult<G>;
    fn is_poisoned(self) -> bool;
}

impl<G, const READS: bool> Guard<G, READS> {
    /// Takes a lock by a call that can wait for ever.
    #[inline(always)]
    #[track_caller]
    pub fn acquire<'a, A: Access<'a, G>>(lock: A) -> LockResult<Self> {
        let watch = lock.watch();
        if cfg!(any(not(feature = "check"), loom)) {
            return Hold(watch.ticket()).attach(lock.lock());
        }
        if let Some(ticket) = watch.hold_early(A::KIND, mode(READS)) {
            match taken(lock.try_lock()) {
                Some(result) => return Hold(ticket).attach(result),
                None => ticket.release_slowly(),
            }
        }
        let inner = Self::acquire_slowly(lock);
        let hold = Hold(watch.ticket());
        if lock.is_poisoned() {
            Err(PoisonError::new(Self { hold, inner }))
        } else {
            Ok(Self { hold, inner })
        }
    }

    /// Only a bare `std` guard comes back, because that fits in registers. A `LockResult` would
    /// drag the fast path's guard through memory too, at several times the cost.
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn acquire_slowly<'a, A: Access<'a, G>>(lock: A) -> G {
        let try_lock = move || taken(lock.try_lock()).map(unpoison);
        (lock.watch()).acquire_std(A::KIND, mode(READS), try_lock, move || {
            unpoison(lock.lock())
        })
    }

    /// Takes a lock if that needs no wait.
    #[inline]
    #[track_caller]
    pub fn try_acquire<'a, A: Access<'a, G>>(lock: A) -> Option<LockResult<Self>> {
        let result = taken(lock.try_lock())?;
        lock.watch().acquired(A::KIND, mode(READS));
        Some(Hold(lock.watch().ticket()).attach(result))
    }
}

const fn mode(reads: bool) -> Mode {
    if reads { Mode::Shared } else { Mode::Exclusive }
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
pub struct Hold<const READS: bool>(Ticket);

impl<const READS: bool> Hold<READS> {
    #[inline]
    pub fn attach<G>(self, result: LockResult<G>) -> LockResult<Guard<G, READS>> {
        map(result, |inner| Guard { hold: self, inner })
    }
}

impl Hold<false> {
    /// Runs `wait`, which unlocks the mutex and takes it again.
    #[inline]
    #[track_caller]
    pub fn wait<R>(&self, wait: impl FnOnce() -> R) -> R {
        self.0.wait(wait)
    }

    /// Records that a write hold has become a read hold.
    #[track_caller]
    pub fn downgrade(self, admits_readers: bool) -> Hold<true> {
        let ticket = ManuallyDrop::new(self).0;
        ticket.downgraded(admits_readers);
        Hold(ticket)
    }
}

impl<const READS: bool> Drop for Hold<READS> {
    #[inline]
    fn drop(&mut self) {
        self.0.release(mode(READS));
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
