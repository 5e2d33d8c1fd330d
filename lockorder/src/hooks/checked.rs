//! A checked wrapper for any `lock_api` raw lock.

use std::fmt;

use crate::check::Watch;
use crate::kind::{LockKind, Mode};

/// The raw lock `R`, with its order checked.
///
/// It has whichever of `lock_api`'s traits `R` has: those of 0.5 with the feature `lock_api`, and
/// those of 0.4 with `lock_api_04`. For a reader-writer lock whose readers never wait behind a
/// waiting writer, set `PREFERS_WRITERS` to false.
///
/// ```
/// # #[cfg(feature = "lock_api")] {
/// use lock_api::RawMutex;
/// use lockorder::hooks::Checked;
///
/// type Mutex<T> = lock_api::Mutex<Checked<parking_lot::RawMutex>, T>;
///
/// static JOBS: Mutex<u32> = Mutex::from_raw(Checked::named("jobs", RawMutex::INIT), 0);
/// let log = Mutex::new(Vec::new());
/// log.lock().push(*JOBS.lock());
/// # }
/// ```
///
/// `lock_api` 0.4 is unsound if a lock call panics. So under that version, where the checker would
/// panic, it prints its report and aborts the process.
///
/// A hold belongs to a thread, so guards stay on theirs even if `R`'s need not:
///
#[cfg_attr(
    feature = "lock_api",
    doc = "```compile_fail,E0277
fn send<T: Send>() {}
send::<lock_api::MutexGuard<'_, lockorder::hooks::Checked<parking_lot::RawMutex>, u8>>();
```"
)]
#[cfg_attr(
    feature = "lock_api_04",
    doc = "```compile_fail,E0277
fn send<T: Send>() {}
send::<lock_api_04::MutexGuard<'_, lockorder::hooks::Checked<parking_lot_012::RawMutex>, u8>>();
```"
)]
pub struct Checked<R, const PREFERS_WRITERS: bool = true> {
    pub(super) watch: Watch,
    pub(super) raw: R,
}

pub(super) const MUTEX: LockKind = LockKind::Mutex;

impl<R, const W: bool> Checked<R, W> {
    pub(super) const RW: LockKind = if W {
        LockKind::PrefersWriters
    } else {
        LockKind::PrefersReaders
    };

    /// Wraps a lock that reports will know by `name`.
    pub const fn named(name: &'static str, raw: R) -> Self {
        Self {
            watch: Watch::named(name),
            raw,
        }
    }

    /// Forgets every order that the lock has been seen in so far, as
    /// [`Mutex::forget_orders`](crate::Mutex::forget_orders) does.
    pub fn forget_orders(&self) {
        self.watch.forget_orders();
    }

    pub(super) const fn anonymous(raw: R) -> Self {
        Self {
            watch: Watch::anonymous(),
            raw,
        }
    }

    /// Records that a hold has changed its mode without the risk of waiting for ever.
    #[track_caller]
    pub(super) fn convert(&self, from: Mode, to: Mode) {
        self.watch.release(Self::RW, from);
        self.watch.acquired(Self::RW, to);
    }
}

impl<R, const W: bool> fmt::Debug for Checked<R, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Checked").finish_non_exhaustive()
    }
}
