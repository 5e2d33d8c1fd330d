//! A condition variable that loses no wake-up, over a server that forgets early notifies.
//!
//! A waiter has to unlock its mutex before it sends `WAIT`, so a `NOTIFY` can overtake it and find
//! nobody. Two things close that gap:
//!
//! - A waiter is counted before it unlocks. The server says how many threads a `NOTIFY` woke, so a
//!   notifier knows when a counted waiter is missing, and sends again.
//! - A notifier holds a gate meanwhile, which a waiter must pass to be counted. So no later waiter
//!   takes a wake-up meant for an earlier one, and the count can only fall.
//!
//! The notifier always finishes. A counted waiter is on its way to the server, queued there, or has
//! timed out and is about to uncount itself, and none of those steps needs the gate or the mutex.

use core::fmt;
use core::panic::RefUnwindSafe;
use core::sync::atomic::Ordering::Relaxed;
use core::time::Duration;

use crate::client::{self, KnownKey};
use crate::mutex::{Mutex, MutexGuard};
use crate::platform::{Global, Platform, YIELDS};
use crate::protocol::{self, Message};
use crate::sys::{AtomicUsize, const_fn};
use crate::{clock, timeout};

/// The timeout of a `WAIT` that has none.
const FOREVER: usize = 0;

/// The count of a `NOTIFY` that wakes everybody.
const EVERYBODY: usize = 0;

/// The resolution of the clock that clients can read.
const TICK: Duration = Duration::from_millis(1);

/// A condition variable that queues its waiters at the ticktimer.
///
/// A notify reaches the threads that had unlocked their mutex to wait by the time it was called,
/// whether or not the notifier holds that mutex. One that begins to wait during the call may be
/// among those woken; one that begins after it is not. A wait returns only when notified or timed
/// out, but another thread may take the mutex first, so check the condition again, or use
/// [`wait_while`](Self::wait_while). One condvar may serve several mutexes.
///
/// A notify with no waiter sends nothing. One that overtakes a waiter blocks until that waiter has
/// reached the server.
#[repr(C)] // The key in its messages is the address of the condvar, and the gate has another.
pub struct Condvar<P: Platform = Global> {
    /// Threads that have begun to wait, and are not yet known to have been answered. The notifier
    /// uncounts those it wakes; one that times out uncounts itself.
    ///
    /// Relaxed throughout: a notifier that must see a waiter is ordered after it by the user's
    /// mutex, and no data is published through the count.
    waiters: AtomicUsize,
    known: KnownKey,
    gate: Mutex<(), P>,
}

/// Tells whether a timed wait ran out of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the whole timeout passed. If so, the wait used up no notify.
    #[must_use]
    pub fn timed_out(&self) -> bool {
        self.0
    }
}

impl Condvar {
    const_fn! {
        /// Makes a condvar on the process's platform.
        pub fn new() -> Self {
            Self::with_platform(Global)
        }
    }
}

impl<P: Platform> Condvar<P> {
    const_fn! {
        /// Makes a condvar that sends its messages through `platform`.
        pub fn with_platform(platform: P) -> Self {
            Self {
                waiters: AtomicUsize::new(0),
                known: KnownKey::new(),
                gate: Mutex::with_platform((), platform),
            }
        }
    }

    /// Unlocks the mutex, blocks until notified, and locks it again.
    pub fn wait<'a, T: ?Sized>(&self, guard: MutexGuard<'a, T, P>) -> MutexGuard<'a, T, P> {
        self.wait_through(guard, [FOREVER]).0
    }

    /// Waits for as long as `condition` holds.
    pub fn wait_while<'a, T: ?Sized>(
        &self,
        mut guard: MutexGuard<'a, T, P>,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> MutexGuard<'a, T, P> {
        while condition(&mut guard) {
            guard = self.wait(guard);
        }
        guard
    }

    /// Like [`wait`](Self::wait), but gives up once `duration` has passed.
    ///
    /// The duration is rounded up to whole milliseconds, and to at least one. One too long for a
    /// 64-bit count of milliseconds means for ever.
    pub fn wait_timeout<'a, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T, P>,
        duration: Duration,
    ) -> (MutexGuard<'a, T, P>, WaitTimeoutResult) {
        if timeout::is_forever(duration) {
            return self.wait_through(guard, [FOREVER]);
        }
        let coarse = self.platform().has_coarse_timers();
        self.wait_through(guard, timeout::split(duration.max(TICK), coarse))
    }

    /// Waits for as long as `condition` holds, but gives up once `duration` has passed in all.
    ///
    /// It has timed out only if the condition still holds. Each wait costs one more message, to
    /// read the server's clock.
    pub fn wait_timeout_while<'a, T: ?Sized>(
        &self,
        mut guard: MutexGuard<'a, T, P>,
        duration: Duration,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> (MutexGuard<'a, T, P>, WaitTimeoutResult) {
        let mut start = None;
        let mut result = WaitTimeoutResult(false);
        while condition(&mut guard) {
            if result.timed_out() {
                return (guard, result);
            }
            let now = clock::elapsed_on(self.platform());
            // Readings are cut to whole ticks, so their difference can be up to one too large.
            let spent = now.saturating_sub(*start.get_or_insert(now) + TICK);
            if spent >= duration {
                return (guard, WaitTimeoutResult(true));
            }
            (guard, result) = self.wait_timeout(guard, duration - spent);
        }
        (guard, WaitTimeoutResult(false))
    }

    /// Wakes one waiter, if there is any.
    #[inline]
    pub fn notify_one(&self) {
        self.notify(1);
    }

    /// Wakes every waiter.
    #[inline]
    pub fn notify_all(&self) {
        self.notify(usize::MAX);
    }

    /// Wakes `count` waiters, or all of them if there are fewer. A count of 0 wakes nobody.
    #[inline]
    pub fn notify(&self, count: usize) {
        if count != 0 && self.waiters.load(Relaxed) != 0 {
            self.wake(count);
        }
    }

    /// Sends one `WAIT` for each of `timeouts`, until one is notified.
    fn wait_through<'a, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T, P>,
        timeouts: impl IntoIterator<Item = usize>,
    ) -> (MutexGuard<'a, T, P>, WaitTimeoutResult) {
        let gate = self.gate.lock();
        self.known.set(self.key());
        self.waiters.fetch_add(1, Relaxed);
        drop(gate);
        let mutex = MutexGuard::unlock(guard);

        // Between two messages the thread stays counted, so a notifier waits for it there too.
        let timed_out = timeouts
            .into_iter()
            .all(|millis| self.send(protocol::WAIT, millis) != 0);
        if timed_out {
            // Before locking: a notifier that holds the mutex may be waiting for this.
            self.waiters.fetch_sub(1, Relaxed);
        }
        (mutex.lock(), WaitTimeoutResult(timed_out))
    }

    fn wake(&self, count: usize) {
        let _gate = self.gate.lock();
        let mut owed = count;
        let mut round = 0;
        // Another notifier may have woken everybody while this one stood at the gate.
        let mut missing = self.waiters.load(Relaxed);
        while missing != 0 {
            let asked = if count == usize::MAX { EVERYBODY } else { owed };
            let woken = self.send(protocol::NOTIFY, asked);
            client::check_woken(woken, missing.min(owed));
            owed -= woken;
            if self.waiters.fetch_sub(woken, Relaxed) == woken || owed == 0 {
                return;
            }
            if round < YIELDS {
                self.platform().yield_slice(round, 0);
                round += 1;
            } else {
                self.platform().back_off();
            }
            missing = self.waiters.load(Relaxed);
        }
    }

    fn platform(&self) -> &P {
        self.gate.raw.platform()
    }

    fn key(&self) -> usize {
        core::ptr::from_ref(self).addr()
    }

    fn send(&self, id: usize, arg2: usize) -> usize {
        // SAFETY: The key is this condvar's own.
        unsafe { client::send(self.platform(), Message::new(id, self.key(), arg2))[0] }
    }
}

impl<P: Platform> Drop for Condvar<P> {
    fn drop(&mut self) {
        if self.known.is(self.key()) {
            self.send(protocol::FREE_CONDVAR, 0);
        }
    }
}

// The gate guards no data, so a panic can leave none half changed.
impl<P: Platform + RefUnwindSafe> RefUnwindSafe for Condvar<P> {}

impl Default for Condvar {
    fn default() -> Self {
        Self::new()
    }
}

impl<P: Platform> fmt::Debug for Condvar<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condvar").finish_non_exhaustive()
    }
}
