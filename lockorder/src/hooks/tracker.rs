//! The hooks for a lock of any kind.

use std::fmt;
use std::panic::Location;

use crate::check::Watch;
use crate::kind::{LockKind, Mode};

/// Stands for one lock in the checker. Dropping it destroys that lock.
///
/// Mark the methods that call it `#[track_caller]`, so that reports point at their callers. Without
/// the `check` feature it does nothing but run the closure that takes the lock.
///
/// ```
/// use std::sync::atomic::{AtomicBool, Ordering};
///
/// use lockorder::Mode;
/// use lockorder::hooks::{LockKind, Tracker};
///
/// struct SpinLock {
///     locked: AtomicBool,
///     tracker: Tracker,
/// }
///
/// impl SpinLock {
///     #[track_caller]
///     fn lock(&self) {
///         let attempt = || (!self.locked.swap(true, Ordering::Acquire)).then_some(());
///         self.tracker.acquire(Mode::Exclusive, attempt, || {
///             while attempt().is_none() {
///                 std::thread::yield_now();
///             }
///         });
///     }
///
///     #[track_caller]
///     fn unlock(&self) {
///         self.tracker.release();
///         self.locked.store(false, Ordering::Release);
///     }
/// }
///
/// let tracker = Tracker::named("spin", LockKind::Mutex);
/// let spin = SpinLock { locked: AtomicBool::new(false), tracker };
/// spin.lock();
/// spin.unlock();
/// ```
pub struct Tracker {
    watch: Watch,
    kind: LockKind,
}

impl Tracker {
    /// A tracker that reports know by the place of this call.
    #[track_caller]
    pub const fn new(kind: LockKind) -> Self {
        Self {
            watch: Watch::new(),
            kind,
        }
    }

    /// A tracker that reports know by `name`.
    pub const fn named(name: &'static str, kind: LockKind) -> Self {
        Self {
            watch: Watch::named(name),
            kind,
        }
    }

    /// Takes the lock by a call that can wait for ever.
    ///
    /// It checks the order, then calls `try_lock`, a few times if need be. If that keeps giving
    /// `None`, it checks for a deadlock, which may take further tries, then calls `lock`.
    ///
    /// A lock that has no way to try can always give `None`. That is slower, and a read of it then
    /// counts as shut out by any writer that has begun to wait.
    ///
    /// To upgrade, ask for [`Mode::Exclusive`] while holding [`Mode::Upgradable`]. That makes two
    /// holds, each of which has to be released.
    ///
    /// # Panics
    ///
    /// If waiting would be a deadlock, or on an inversion under `LOCKORDER=panic`. The lock has
    /// then not been taken.
    #[inline]
    #[track_caller]
    pub fn acquire<G>(
        &self,
        mode: Mode,
        try_lock: impl FnMut() -> Option<G>,
        lock: impl FnOnce() -> G,
    ) -> G {
        self.watch
            .acquire(self.kind, mode, Location::caller(), try_lock, lock)
    }

    /// Records that a try or a timed call has taken the lock. That puts it in no order.
    #[inline]
    #[track_caller]
    pub fn acquired(&self, mode: Mode) {
        self.watch.acquired(self.kind, mode);
    }

    /// Records an unlock. Call it before the real one, on the thread that took the lock; anything
    /// else is a [`Misuse`](crate::Kind::Misuse).
    #[inline]
    #[track_caller]
    pub fn release(&self) {
        self.watch.release(self.kind, Mode::Exclusive);
    }

    /// The same for an upgradable read, which a thread may hold beside a plain one.
    #[inline]
    #[track_caller]
    pub fn release_upgradable(&self) {
        self.watch.release(self.kind, Mode::Upgradable);
    }

    /// Runs `wait`, which waits on a condition variable: it unlocks this lock and takes it again.
    ///
    /// The lock counts as held afterwards, even after a panic. Not holding it before is a
    /// [`Misuse`](crate::Kind::Misuse).
    #[track_caller]
    pub fn wait<R>(&self, wait: impl FnOnce() -> R) -> R {
        self.watch.wait(self.kind, wait)
    }

    /// Forgets every order that the lock has been seen in so far, as
    /// [`Mutex::forget_orders`](crate::Mutex::forget_orders) does.
    pub fn forget_orders(&self) {
        self.watch.forget_orders();
    }
}

impl fmt::Debug for Tracker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Tracker").field("kind", &self.kind)).finish_non_exhaustive()
    }
}
