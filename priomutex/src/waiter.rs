//! One wait by one thread.

use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use crate::sys::{self, AtomicPtr, AtomicU8, Condvar, ShortLock};

/// Every change of state but `doze` is made under the lock of the waiter's line or condvar.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum State {
    /// Blocked on a condition variable, or about to be. In no line yet.
    Listening,
    /// Running, and reading its state.
    Awake,
    /// Blocked, or about to be. Whoever ends this state owes the waiter an `Alarm`.
    Asleep,
    /// Told to wake and keep watch, but has not answered yet.
    Roused,
    /// Owns the mutex. Final.
    Granted,
    /// Gave up. Final.
    Withdrawn,
}

impl State {
    fn from_bits(bits: u8) -> Self {
        use State::*;
        [Listening, Awake, Asleep, Roused, Granted, Withdrawn][usize::from(bits)]
    }
}

/// The waiting thread shares this with its queue through an `Arc`, so neither can free it under
/// the other. It sleeps on a condition variable of its own, which makes it deaf to
/// `Thread::unpark` and independent of thread-local storage.
pub(crate) struct Waiter {
    pub(crate) priority: usize,
    /// The link that `Inbox` uses.
    pub(crate) next: AtomicPtr<Waiter>,
    state: AtomicU8,
    bed: ShortLock<()>,
    bell: Condvar,
}

impl Waiter {
    pub(crate) fn new(priority: usize, state: State) -> Arc<Self> {
        Arc::new(Self {
            priority,
            next: AtomicPtr::new(ptr::null_mut()),
            state: AtomicU8::new(state as u8),
            bed: ShortLock::new(()),
            bell: Condvar::new(),
        })
    }

    pub(crate) fn state(&self) -> State {
        // Acquire: pairs with the Release in `grant`, which publishes the last holder's writes.
        State::from_bits(self.state.load(Acquire))
    }

    /// Makes the waiter the owner of the mutex.
    pub(crate) fn grant(self: Arc<Self>) -> Option<Alarm> {
        // Release: pairs with the Acquire in `state`.
        let before = self.state.swap(State::Granted as u8, Release);
        (before == State::Asleep as u8).then(|| Alarm(self))
    }

    /// Tells the waiter to keep watch, unless it has been told already or has got the mutex.
    pub(crate) fn rouse(self: &Arc<Self>) -> Option<Alarm> {
        // In this order, so that a waiter that dozes off in between is caught.
        self.change(State::Awake, State::Roused);
        self.change(State::Asleep, State::Roused)
            .then(|| Alarm(Arc::clone(self)))
    }

    /// Answers `rouse`.
    pub(crate) fn get_up(&self) {
        self.change(State::Roused, State::Awake);
    }

    /// Prepares to sleep, unless the waiter has just been granted the mutex or roused.
    pub(crate) fn doze(&self) {
        self.change(State::Awake, State::Asleep);
    }

    /// Records a notification, which does not wake the waiter.
    pub(crate) fn stop_listening(&self) {
        self.state.store(State::Asleep as u8, Relaxed);
    }

    pub(crate) fn withdraw(&self) {
        self.state.store(State::Withdrawn as u8, Relaxed);
    }

    pub(crate) fn has_withdrawn(&self) -> bool {
        self.state() == State::Withdrawn
    }

    /// Blocks for at most `limit` if the state is still `seen`. May return early.
    pub(crate) fn sleep(&self, seen: State, limit: Duration) {
        let bed = self.bed.lock();
        if self.state() == seen {
            sys::wait(&self.bell, bed, limit);
        }
    }

    fn change(&self, from: State, to: State) -> bool {
        self.state
            .compare_exchange(from as u8, to as u8, Relaxed, Relaxed)
            .is_ok()
    }
}

/// A wake-up that is owed, and is paid on drop. That is a system call, which may also lose the
/// caller its processor, so an alarm is kept until every lock has been released.
#[must_use]
pub(crate) struct Alarm(Arc<Waiter>);

impl Drop for Alarm {
    fn drop(&mut self) {
        // After this, the sleeper is either waiting for the bell or bound to see its new state.
        drop(self.0.bed.lock());
        self.0.bell.notify_one();
    }
}
