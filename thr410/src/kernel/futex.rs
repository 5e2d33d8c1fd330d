//! `deschedule` and `make_runnable` on Linux: a table of sleepers, each asleep on a futex.

use std::cell::UnsafeCell;
use std::ops::DerefMut;
use std::ptr;
use std::sync::PoisonError;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::{Duration, Instant};

use crate::list::{Node, Queue};
use crate::report::{self, Caller, Sleep, deadlock};
use crate::sys::atomic::{AtomicI32, AtomicU32};
use crate::sys::{self, KernelGuard, KernelLock, linux};
use crate::tid::{self, Tid};

/// Why [`deschedule`](super::deschedule) returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resumed {
    /// The reject flag was set, so the thread never slept.
    Rejected,
    /// Another thread called [`make_runnable`](super::make_runnable).
    MadeRunnable,
    /// The deadline passed.
    TimedOut,
}

/// A descheduled thread.
struct Sleeper {
    sleep: Sleep,
    has_deadline: bool,
    /// The futex that it sleeps on.
    state: AtomicU32,
}

const ASLEEP: u32 = 0;
const RUNNABLE: u32 = 1;

impl Sleeper {
    fn is(&self, caller: Caller, id: Tid) -> bool {
        self.sleep.id == id && self.sleep.caller == caller
    }
}

pub(super) fn deschedule(sleep: Sleep, reject: &AtomicI32, deadline: Option<Instant>) -> Resumed {
    let Sleep { id, caller, .. } = sleep;
    let sleeper = Node::new(Sleeper {
        sleep,
        has_deadline: deadline.is_some(),
        state: AtomicU32::new(ASLEEP),
    });
    {
        let mut sleepers = sleepers_near(id);
        if reject.load(Relaxed) != 0 {
            return Resumed::Rejected;
        }
        // SAFETY: we return only once a waker has finished with the link, or we have it back.
        sleepers.push(unsafe { sleeper.link() });
    }
    let keeps_watch = deadline.is_none() && report::is_c_program() && id == tid::main_thread();
    // Acquire: pairs with the Release in `make_runnable`.
    while sleeper.state.load(Acquire) == ASLEEP {
        if keeps_watch {
            sleep_and_watch(&sleeper.state);
        } else if !sys::futex_wait(&sleeper.state, ASLEEP, deadline) {
            // A waker does its work under this lock, so it has either finished or not begun.
            return match sleepers_near(id).remove(|other| other.is(caller, id)) {
                Some(_) => Resumed::TimedOut,
                None => Resumed::MadeRunnable,
            };
        }
    }
    Resumed::MadeRunnable
}

/// Returns whether the thread was asleep.
pub(super) fn make_runnable(caller: Caller, id: Tid) -> bool {
    let mut sleepers = sleepers_near(id);
    let Some(sleeper) = sleepers.remove(|sleeper| sleeper.is(caller, id)) else {
        return false;
    };
    let futex = ptr::from_ref(&sleeper.state);
    // Release: pairs with the Acquire in `deschedule`. The sleeper may be gone right after.
    sleeper.state.store(RUNNABLE, Release);
    drop(sleepers);
    sys::futex_wake(futex);
    true
}

pub(super) fn is_descheduled(caller: Caller, id: Tid) -> bool {
    let mut is_found = false;
    sleepers_near(id).visit(|sleeper| is_found |= sleeper.is(caller, id));
    is_found
}

/// Sleeps for a while, and then aborts if the program is deadlocked.
///
/// A C program's main thread lasts as long as the process, so it is part of any deadlock. It alone
/// has to keep watch, and the other threads pay nothing.
fn sleep_and_watch(state: &AtomicU32) {
    const WATCH_EVERY: Duration = Duration::from_millis(200);
    let next_look = Instant::now() + WATCH_EVERY;
    sys::futex_wait(state, ASLEEP, Some(next_look));
    // A handler that interrupted the count might need a bucket, or the allocator.
    if Instant::now() < next_look || linux::may_a_signal_wake() {
        return;
    }
    // A first count takes one bucket at a time, so that a healthy program is not held up.
    let buckets = || SLEEPERS.iter().map(Bucket::lock);
    if !deadlock::is_certain(&without_deadline(buckets())) {
        return;
    }
    // While we hold every bucket, no thread falls asleep or is woken.
    let mut held = Vec::from_iter(buckets());
    let sleepers = without_deadline(held.iter_mut().map(|bucket| &mut **bucket));
    if deadlock::is_certain(&sleepers) {
        // SAFETY: we hold every bucket.
        unsafe { deadlock::fail(sleepers) };
    }
}

fn without_deadline(buckets: impl Iterator<Item: DerefMut<Target = Queue<Sleeper>>>) -> Vec<Sleep> {
    let mut sleepers = Vec::new();
    for mut bucket in buckets {
        bucket.visit(|it| sleepers.extend((!it.has_deadline).then_some(it.sleep)));
    }
    sleepers
}

/// Where a real kernel would disable interrupts, we take a plain futex lock. Each has a cache line
/// to itself.
#[repr(align(64))]
struct Bucket(UnsafeCell<KernelLock<Queue<Sleeper>>>);

// SAFETY: the lock is `Sync`, and is replaced only while the process has one thread.
unsafe impl Sync for Bucket {}

impl Bucket {
    fn lock(&self) -> KernelGuard<'_, Queue<Sleeper>> {
        // SAFETY: as for `Sync`.
        let lock = unsafe { &*self.0.get() };
        lock.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

sys::static_array! {
    /// Every descheduled thread, hashed by id. A thread that is awake takes up no room, so any
    /// thread can sleep here at any point in its life, with nothing to set up or to clean up.
    static SLEEPERS: [Bucket; 256] = Bucket(UnsafeCell::new(KernelLock::new(Queue::new())));
}

/// Has a forked child start with an empty table. Its parent's other threads are not there to be
/// woken, or to unlock a bucket. The loader runs this, so it comes before the program's own handlers.
#[used]
#[unsafe(link_section = ".init_array.00100")]
static ON_LOAD: extern "C" fn() = {
    unsafe extern "C" fn in_forked_child() {
        for bucket in SLEEPERS.iter() {
            // SAFETY: the child's one thread is here, and nothing forks while it holds a bucket.
            unsafe { bucket.0.get().write(KernelLock::new(Queue::new())) };
        }
    }
    extern "C" fn on_load() {
        // SAFETY: the handler is for a forked child, and only stores numbers.
        unsafe { linux::on_fork(None, in_forked_child) };
    }
    on_load
};

fn sleepers_near(id: Tid) -> KernelGuard<'static, Queue<Sleeper>> {
    SLEEPERS[id.as_raw() as usize % SLEEPERS.len()].lock()
}
