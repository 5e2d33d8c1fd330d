//! The condition variable: a queue of waiters behind a mutex of its own.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{fmt, ptr};

use super::{Mutex, MutexGuard, RawMutex};
use crate::call::Call;
use crate::kernel::deadline_after;
use crate::list::{Link, Node, Queue};
use crate::report::{Effect, Object};
use crate::sys::{self, atomic::AtomicBool};
use crate::wait::convoy::Absence;
use crate::wait::{Waiter, poll};

/// Lets threads wait until another says that something has changed.
///
/// Waiters are woken in the order of their arrival, and never spuriously. A signal that finds no
/// waiter is lost. The signaller need not hold the mutex.
///
/// ```
/// use thr410::{Condvar, Mutex};
///
/// static READY: Mutex<bool> = Mutex::new(false);
/// static CHANGED: Condvar = Condvar::new();
///
/// thr410::spawn(|| {
///     *READY.lock() = true;
///     CHANGED.signal();
/// })?;
/// let mut ready = READY.lock();
/// while !*ready {
///     ready = CHANGED.wait(ready);
/// }
/// # Ok::<(), thr410::Error>(())
/// ```
pub struct Condvar {
    waiters: Mutex<Queue<Waiter>>,
    /// Whether `waiters` is not empty, so that a signal to nobody takes no lock. A waiter sets this
    /// before it releases the user's mutex, so whoever takes that mutex next will see it.
    has_waiters: AtomicBool,
}

impl Condvar {
    sys::const_fn! {
        /// A condition variable with no waiters.
        pub const fn new() -> Self {
            Self { waiters: Mutex::new(Queue::new()), has_waiters: AtomicBool::new(false) }
        }
    }

    /// Unlocks the mutex, waits for a signal, and locks it again.
    ///
    /// Check the condition again afterwards: another thread may have had the mutex in between.
    pub fn wait<'a, T: ?Sized>(&self, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
        self.wait_until(guard, None).0
    }

    /// Waits for as long as `condition` holds.
    pub fn wait_while<'a, T: ?Sized>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> MutexGuard<'a, T> {
        while condition(&mut guard) {
            guard = self.wait(guard);
        }
        guard
    }

    /// Like [`wait`](Self::wait), but gives up after `timeout`. A waiter that reports a timeout has
    /// used up no signal.
    pub fn wait_timeout<'a, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Duration,
    ) -> (MutexGuard<'a, T>, WaitTimeoutResult) {
        self.wait_until(guard, deadline_after(timeout))
    }

    /// Like [`wait_while`](Self::wait_while), but gives up after `timeout`. It reports a timeout
    /// only if `condition` still holds.
    pub fn wait_timeout_while<'a, T: ?Sized>(
        &self,
        mut guard: MutexGuard<'a, T>,
        timeout: Duration,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> (MutexGuard<'a, T>, WaitTimeoutResult) {
        let deadline = deadline_after(timeout);
        let mut result = WaitTimeoutResult(false);
        while condition(&mut guard) {
            if result.timed_out() {
                return (guard, result);
            }
            (guard, result) = self.wait_until(guard, deadline);
        }
        (guard, WaitTimeoutResult(false))
    }

    /// Wakes the longest waiter, if there is one, and yields to it.
    #[inline]
    pub fn signal(&self) {
        let _call = Call::on(self, "signal", Effect::Releases);
        if self.has_waiters() {
            wake_and_yield(self.dequeue());
        }
    }

    /// Wakes every thread that is waiting now, and none that comes later.
    #[inline]
    pub fn broadcast(&self) {
        let _call = Call::on(self, "broadcast", Effect::Releases);
        if self.has_waiters() {
            wake_and_yield(self.with_waiters(Queue::take_all));
        }
    }

    /// Whether a signal would find a waiter at this moment.
    #[inline]
    pub fn has_waiters(&self) -> bool {
        let _call = Call::on(self, "has_waiters", Effect::None);
        self.has_waiters.load(Relaxed)
    }

    fn wait_until<'a, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
        deadline: Option<Instant>,
    ) -> (MutexGuard<'a, T>, WaitTimeoutResult) {
        let (mutex, call) = (guard.mutex, Call::on(self, "wait", Effect::Acquires));
        call.also_release(&mutex.raw);
        let waiter = Waiter::bound_for(ptr::from_ref(&mutex.raw).expose_provenance());
        // SAFETY: the waiter is new, and unlocking does not unwind.
        let was_signalled = unsafe { self.wait_as(&waiter, || drop(guard), deadline) };
        drop(call);
        (mutex.lock(), WaitTimeoutResult(!was_signalled))
    }

    /// Joins the queue, calls `unlock`, and waits. Returns false if the deadline came first.
    ///
    /// # Safety
    ///
    /// `unlock` does not unwind.
    #[doc(hidden)]
    pub unsafe fn unlock_and_wait(&self, unlock: impl FnOnce(), deadline: Option<Instant>) -> bool {
        // SAFETY: the waiter is new, and the caller vouches for `unlock`.
        unsafe { self.wait_as(&Waiter::new(), unlock, deadline) }
    }

    /// # Safety
    ///
    /// The waiter is new, and `unlock` does not unwind.
    unsafe fn wait_as(
        &self,
        waiter: &Node<Waiter>,
        unlock: impl FnOnce(),
        deadline: Option<Instant>,
    ) -> bool {
        // SAFETY: the waiter is new, and nothing can keep us from waiting.
        self.with_waiters(|waiters| waiters.push(unsafe { waiter.link() }));
        Absence::take(); // We stay away from the mutex anyway, and must be ready for a signal.
        unlock();
        let is_ours = |other: &Waiter| ptr::eq(other, &**waiter);
        waiter.wait_until(deadline, || {
            self.with_waiters(|waiters| waiters.remove(is_ours))
        })
    }

    /// Takes the longest waiter off the queue. The caller must wake it.
    pub(super) fn dequeue(&self) -> Option<Link<Waiter>> {
        self.with_waiters(Queue::pop)
    }

    fn with_waiters<R>(&self, change: impl FnOnce(&mut Queue<Waiter>) -> R) -> R {
        let mut waiters = self.waiters.lock();
        let result = change(&mut waiters);
        self.has_waiters.store(!waiters.is_empty(), Relaxed);
        result
    }
}

/// Takes no `self`, because a woken thread is free to destroy the condition variable.
fn wake_and_yield(waiters: impl IntoIterator<Item = Link<Waiter>>) {
    let mut any_slept = false;
    for waiter in waiters.into_iter().filter_map(requeue_if_busy) {
        any_slept |= waiter.wake();
    }
    // A waiter that was still polling has a processor already.
    if any_slept {
        poll::make_way();
    }
}

/// Leaves a waiter for the caller's unlock to wake, or else gives it back.
///
/// On a busy machine a woken thread tends to take the signaller's processor, find the mutex held, and
/// sleep again. A barrier then runs at half the speed. On an idle one it is faster to wake it now.
fn requeue_if_busy(waiter: Link<Waiter>) -> Option<Link<Waiter>> {
    // SAFETY: a waiter borrows its mutex until it has been woken, and has locked it.
    match unsafe { ptr::with_exposed_provenance::<RawMutex>(waiter.next_mutex).as_ref() } {
        Some(mutex) if mutex.is_held_by_caller() && poll::is_busy() => mutex.requeue(waiter),
        _ => Some(waiter),
    }
}

impl Object for Condvar {
    const NOUN: &str = "condition variable";
}

impl Default for Condvar {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let _call = Call::hidden();
        f.debug_struct("Condvar")
            .field("has_waiters", &self.has_waiters())
            .finish()
    }
}

/// Whether a timed wait on a [`Condvar`] ran out of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// True if it did.
    pub fn timed_out(&self) -> bool {
        self.0
    }
}
