//! The real state machine behind loom's mutex.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use loom::sync::{Condvar, Mutex};
use loom::thread;
use xous_sync::platform::Platform;
use xous_sync::protocol::{LOCK, Message, NOTIFY, Reply};
use xous_sync::server::Ticktimer;

/// A platform that a model can run on.
pub trait Rig: Platform + Send {
    /// Moves the clock to the next deadline, if there is one.
    fn fire_timer(&self);

    /// Whether its servers hold nothing.
    fn is_idle(&self) -> bool;
}

/// A platform whose time passes only when a thread of the model says so.
pub struct Model {
    state: Mutex<State>,
    /// Whether, as in xous-core's server, a waiter that has just timed out uses up one of the next
    /// notify's count.
    timeouts_use_up_counts: bool,
    /// Whether the next `LOCK` goes to some other server, whose reply orders nothing.
    misroutes_a_lock: AtomicBool,
}

#[derive(Default)]
struct State {
    server: Ticktimer<Sender>,
    now: Duration,
    sent: usize,
    replies: HashMap<usize, Reply>,
    just_timed_out: bool,
}

/// A message's number, and where its sender waits.
type Sender = (usize, Arc<Condvar>);

impl Model {
    pub fn new(timeouts_use_up_counts: bool) -> Self {
        Self {
            state: Mutex::default(),
            timeouts_use_up_counts,
            misroutes_a_lock: AtomicBool::new(false),
        }
    }

    pub fn misrouting_a_lock() -> Self {
        Self {
            misroutes_a_lock: AtomicBool::new(true),
            ..Self::new(false)
        }
    }
}

impl Rig for Model {
    fn fire_timer(&self) {
        let state = &mut *self.state.lock().unwrap();
        if let Some(deadline) = state.server.next_deadline() {
            state.now = deadline;
            state.server.advance(deadline, deliver(&mut state.replies));
            state.just_timed_out = self.timeouts_use_up_counts;
        }
    }

    fn is_idle(&self) -> bool {
        self.state.lock().unwrap().server.is_idle()
    }
}

fn deliver(replies: &mut HashMap<usize, Reply>) -> impl FnMut(Sender, Reply) {
    |(number, answered), reply| {
        replies.insert(number, reply);
        answered.notify_one();
    }
}

// SAFETY: There is one `Ticktimer`, and its mutex orders memory. The mutex under test is meant to
// withstand the one message that may be misrouted.
unsafe impl Platform for Model {
    unsafe fn send(&self, mut message: Message) -> Reply {
        if message.id == LOCK && self.misroutes_a_lock.swap(false, Relaxed) {
            return [0, 0];
        }
        let answered = Arc::new(Condvar::new());
        let mut guard = self.state.lock().unwrap();
        let state = &mut *guard;
        if message.id == NOTIFY && std::mem::take(&mut state.just_timed_out) {
            match message.arg2 {
                0 => {}
                1 => return [0, 0],
                _ => message.arg2 -= 1,
            }
        }
        state.sent += 1;
        let number = state.sent;
        let sender = Some((number, answered.clone()));
        state
            .server
            .handle(state.now, 0, message, sender, deliver(&mut state.replies));
        loop {
            if let Some(reply) = guard.replies.remove(&number) {
                return reply;
            }
            guard = answered.wait(guard).unwrap();
        }
    }

    /// A yield promises nothing. Loom's would run the holder first, and hide the slow path.
    fn yield_slice(&self, _round: usize, _queued: usize) {}

    fn back_off(&self) {
        thread::yield_now();
    }
}
