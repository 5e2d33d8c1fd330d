//! A platform for tests.

use core::time::Duration;
use std::sync::mpsc::{self, Sender};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::vec::Vec;

use super::Platform;
use crate::protocol::{self, Message, Reply};
use crate::server::Ticktimer;

/// How much real time [`Simulator::wait_until_blocked`] allows.
const PATIENCE: Duration = Duration::from_secs(60);

/// A platform for tests: a server of its own, a virtual clock, and a log of every message.
///
/// Give it to single locks with `with_platform`, or [`install`](super::install) it to test code that
/// calls `Mutex::new` and `sleep`.
///
/// ```
/// use std::{thread, time::Duration};
/// use xous_sync::{Condvar, Mutex, platform::Simulator};
///
/// let simulator = Simulator::new();
/// let mutex = Mutex::with_platform((), &simulator);
/// let condvar = Condvar::with_platform(&simulator);
/// let hour = Duration::from_secs(3600);
///
/// thread::scope(|scope| {
///     let waiter = scope.spawn(|| condvar.wait_timeout(mutex.lock(), hour).1);
///     simulator.wait_until_blocked(1);
///     simulator.advance(hour);
///     assert!(waiter.join().unwrap().timed_out());
/// });
/// assert_eq!(simulator.messages()[0].arg2, 3_600_000);
/// ```
#[derive(Debug)]
pub struct Simulator {
    state: Mutex<State>,
    changed: Condvar,
    fast_forward: bool,
}

#[derive(Debug)]
struct State {
    server: Ticktimer<Sender<Reply>>,
    now: Duration,
    log: Vec<Message>,
}

impl Simulator {
    /// Makes a simulator whose clock moves only by [`advance`](Self::advance).
    pub const fn new() -> Self {
        Self::with_clock(false)
    }

    /// Makes a simulator whose clock jumps to the end of each sleep or timeout as it begins.
    ///
    /// A timed wait on it therefore always times out.
    pub const fn fast_forward() -> Self {
        Self::with_clock(true)
    }

    const fn with_clock(fast_forward: bool) -> Self {
        let state = State {
            server: Ticktimer::new(),
            now: Duration::ZERO,
            log: Vec::new(),
        };
        Self {
            state: Mutex::new(state),
            changed: Condvar::new(),
            fast_forward,
        }
    }

    /// The virtual time since the simulator was made.
    pub fn now(&self) -> Duration {
        self.state().now
    }

    /// Moves the clock on in one step, and ends the sleeps and timeouts that are then due.
    ///
    /// A thread that goes on to start another timer, as one does after 49 days, starts it from the
    /// new time.
    pub fn advance(&self, duration: Duration) {
        let mut state = self.state();
        let now = state.now.saturating_add(duration);
        state.advance_to(now);
        self.changed.notify_all();
    }

    /// Every message so far, in order of arrival.
    pub fn messages(&self) -> Vec<Message> {
        self.state().log.clone()
    }

    /// How many threads are waiting for a reply.
    pub fn blocked(&self) -> usize {
        self.state().server.blocked()
    }

    /// Blocks until exactly `threads` threads are waiting for a reply.
    ///
    /// # Panics
    ///
    /// Panics if that takes a minute of real time.
    #[track_caller]
    pub fn wait_until_blocked(&self, threads: usize) {
        let (state, _) = self
            .changed
            .wait_timeout_while(self.state(), PATIENCE, |state| {
                state.server.blocked() != threads
            })
            .unwrap_or_else(PoisonError::into_inner);
        let blocked = state.server.blocked();
        drop(state);
        assert!(
            blocked == threads,
            "expected {threads} blocked threads, but there are {blocked}"
        );
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn advance_to(&mut self, now: Duration) {
        self.now = now;
        self.server.advance(now, deliver);
    }
}

fn deliver(sender: Sender<Reply>, reply: Reply) {
    sender.send(reply).expect("a sender waits for its reply");
}

impl Default for Simulator {
    fn default() -> Self {
        Self::new()
    }
}

// SAFETY: Each simulator has one `Ticktimer`, which only `send` gives messages. Its mutex and the
// reply channel order memory.
unsafe impl Platform for Simulator {
    unsafe fn send(&self, message: Message) -> Reply {
        let (sender, receiver) = mpsc::channel();
        let mut state = self.state();
        state.log.push(message);
        let now = state.now;
        let deadline = state.server.handle(now, 0, message, Some(sender), deliver);
        if let Some(deadline) = deadline.filter(|_| self.fast_forward) {
            state.advance_to(deadline);
        }
        drop(state);
        self.changed.notify_all();
        receiver
            .recv()
            .expect("a mutex was freed while a thread waited for it")
    }

    fn yield_slice(&self, _round: usize, _queued: usize) {
        thread::yield_now();
    }

    /// Logs the usual sleep, but spends it in real time. The thread that it waits for runs in real
    /// time too, and whether it was late must not show on the virtual clock.
    fn back_off(&self) {
        self.state().log.push(Message::new(protocol::SLEEP, 1, 0));
        thread::sleep(Duration::from_millis(1));
    }
}
