//! The traits of `lock_api` 0.5, for [`Checked`]. Its raw locks give out guards of their own.

use std::cell::Cell;
use std::convert::identity as as_option;

use lock_api as api;

macro_rules! guard_types {
    ($($guard:ident),*) => {
        $(type $guard = Pinned<R::$guard>;)*
    };
}

macro_rules! guard {
    ($guard:ident) => {
        Self::$guard
    };
}

/// What a try returns: one for a guard, or one to upgrade.
macro_rules! attempt {
    ($guard:ident) => { Option<Self::$guard> };
    () => { Result<Self::ExclusiveGuard, Self::UpgradableGuard> };
}

macro_rules! holding {
    (#[$mark:meta] $name:ident($guard:ident $(, $limit:ident: $type:ident)?) -> $result:ty,
        |$lock:ident, $forward:ident| $body:block) => {
        #[$mark]
        unsafe fn $name(&self, guard: Self::$guard $(, $limit: Self::$type)?) -> $result {
            // SAFETY: our caller holds this lock with `guard`, and so holds `raw` with its inside.
            let ($lock, $forward) = (self, || unsafe { self.raw.$name(guard.0 $(, $limit)?) });
            $body
        }
    };
}

macro_rules! upgrade {
    () => {
        #[track_caller]
        unsafe fn upgrade(&self, guard: Self::UpgradableGuard) -> Self::ExclusiveGuard {
            let hold = Upgrading {
                lock: self,
                guard: Cell::new(Some(guard.0)),
            };
            let (try_upgrade, upgrade) = (|| hold.try_upgrade(), || hold.upgrade());
            let at = Location::caller();
            pin(self.watch.upgrade(Self::RW, at, try_upgrade, upgrade))
        }
    };
}

/// `R`'s guard, kept on its thread.
type Pinned<G> = (G, GuardNoSend);

fn pin<G>(guard: G) -> Pinned<G> {
    (guard, GuardNoSend::new())
}

#[inline]
fn locking<G>(lock: impl FnOnce() -> G) -> Pinned<G> {
    pin(lock())
}

fn as_attempt<G>(guard: Option<G>) -> Option<Pinned<G>> {
    guard.map(pin)
}

fn upgrade_outcome<G, U>(result: Result<G, U>) -> (bool, Result<Pinned<G>, Pinned<U>>) {
    (result.is_ok(), result.map(pin).map_err(pin))
}

/// An upgradable hold on its way to becoming exclusive. A panic on the way unlocks it.
struct Upgrading<'a, R: RawRwLockUpgrade, const W: bool> {
    lock: &'a Checked<R, W>,
    /// The guard for the calling thread's hold of `raw`.
    guard: Cell<Option<R::UpgradableGuard>>,
}

impl<R: RawRwLockUpgrade, const W: bool> Upgrading<'_, R, W> {
    fn try_upgrade(&self) -> Option<R::ExclusiveGuard> {
        // SAFETY: `guard` is for this thread's hold of `raw`, and is put back unless that ends.
        let result = unsafe { self.lock.raw.try_upgrade(self.guard.take()?) };
        result.map_err(|guard| self.guard.set(Some(guard))).ok()
    }

    fn upgrade(&self) -> R::ExclusiveGuard {
        let guard = self.guard.take().expect("a failed try keeps the guard");
        // SAFETY: `guard` is for this thread's hold of `raw`.
        unsafe { self.lock.raw.upgrade(guard) }
    }
}

impl<R: RawRwLockUpgrade, const W: bool> Drop for Upgrading<'_, R, W> {
    fn drop(&mut self) {
        if let Some(guard) = self.guard.take() {
            self.lock.watch.release(Checked::<R, W>::RW, Upgradable);
            // SAFETY: `guard` is for this thread's hold of `raw`.
            unsafe { self.lock.raw.unlock_upgradable(guard) };
        }
    }
}

include!("raw_traits.rs");
