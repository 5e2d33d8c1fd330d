//! A checked wrapper for any `lock_api` raw condition variable.

use std::fmt;

use lock_api::{RawCondvar, RawCondvarTimed, RawMutex, RawMutexTimed};

use super::checked::Checked;
use crate::kind::LockKind;

/// The raw condition variable `C`, for a [`Checked`] mutex.
///
/// ```
/// use lockorder::hooks::{Checked, CheckedCondvar};
///
/// type Mutex<T> = lock_api::Mutex<Checked<parking_lot::RawMutex>, T>;
/// type Condvar = lock_api::Condvar<CheckedCondvar<parking_lot::RawCondvar>>;
///
/// let (ready, changed) = (Mutex::new(false), Condvar::new());
/// changed.wait_for(&mut ready.lock(), std::time::Duration::from_millis(1));
/// ```
pub struct CheckedCondvar<C>(C);

type Guard<C> = <Checked<<C as RawCondvar>::RawMutex> as RawMutex>::Guard;

impl<C> fmt::Debug for CheckedCondvar<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CheckedCondvar").finish_non_exhaustive()
    }
}

// SAFETY: every method forwards to `C`'s. The checker panics only before that, with the mutex held.
unsafe impl<C: RawCondvar> RawCondvar for CheckedCondvar<C> {
    const INIT: Self = Self(C::INIT);
    type RawMutex = Checked<C::RawMutex>;

    #[track_caller]
    unsafe fn wait(&self, mutex: &Self::RawMutex, guard: &mut Guard<C>) {
        // SAFETY: our caller holds `mutex` with `guard`, and so holds `raw` with its inside.
        let wait = || unsafe { self.0.wait(&mutex.raw, &mut guard.0) };
        mutex.watch.wait(LockKind::Mutex, wait);
    }

    fn notify_one(&self) -> bool {
        self.0.notify_one()
    }

    fn notify_all(&self) -> usize {
        self.0.notify_all()
    }
}

/// Methods that stop waiting to be notified at some point.
macro_rules! timed {
    ($($name:ident($limit:ident);)*) => {$(
        #[track_caller]
        unsafe fn $name(
            &self,
            mutex: &Self::RawMutex,
            guard: &mut Guard<C>,
            limit: &<C::RawMutex as RawMutexTimed>::$limit,
        ) -> bool {
            // SAFETY: our caller holds `mutex` with `guard`, and so holds `raw` with its inside.
            let wait = || unsafe { self.0.$name(&mutex.raw, &mut guard.0, limit) };
            mutex.watch.wait(LockKind::Mutex, wait)
        }
    )*};
}

// SAFETY: as for `RawCondvar`.
unsafe impl<C: RawCondvarTimed<RawMutex: RawMutexTimed>> RawCondvarTimed for CheckedCondvar<C> {
    fn checked_duration_to_instant(
        timeout: &<C::RawMutex as RawMutexTimed>::Duration,
    ) -> Option<<C::RawMutex as RawMutexTimed>::Instant> {
        C::checked_duration_to_instant(timeout)
    }

    timed! {
        wait_until(Instant);
        wait_for(Duration);
    }
}
