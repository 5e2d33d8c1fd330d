//! The four system calls that the course's kernel gives a thread library, made from futexes.
//!
//! Every lock in this crate is built on them, and yours can be:
//!
//! ```
//! use std::sync::atomic::{AtomicI32, Ordering::{Acquire, Release}};
//! use thr410::kernel::{deschedule, gettid, make_runnable};
//!
//! static READY: AtomicI32 = AtomicI32::new(0);
//! let sleeper = gettid();
//! thr410::spawn(move || {
//!     READY.store(1, Release);
//!     // This fails if the sleeper is not asleep yet, but then the flag will keep it awake.
//!     let _ = make_runnable(sleeper);
//! })?;
//! while READY.load(Acquire) == 0 {
//!     deschedule(&READY, None);
//! }
//! # Ok::<(), thr410::Error>(())
//! ```

use std::ptr;
use std::sync::PoisonError;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Instant;

use crate::error::Error;
use crate::list::{Node, Queue};
use crate::sys::atomic::{AtomicI32, AtomicU32};
use crate::sys::{self, KernelGuard, KernelLock};
use crate::tid::Tid;

/// The calling thread's id. Any thread may ask, even inside a signal handler.
pub fn gettid() -> Tid {
    Tid::from_raw(sys::gettid()).expect("thread ids are positive")
}

/// Lets another thread run, if one is waiting for this processor.
pub fn yield_now() {
    sys::sched_yield();
}

/// Sleeps until [`make_runnable`] or the deadline, unless `reject` is nonzero.
///
/// Reading `reject` and going to sleep are one step, as far as `make_runnable` can tell. So a
/// thread that sets `reject` and then calls `make_runnable` cannot leave this one asleep. The read
/// is `Relaxed`. There are no spurious wake-ups.
pub fn deschedule(reject: &AtomicI32, deadline: Option<Instant>) -> Resumed {
    Caller::Program.deschedule(reject, deadline)
}

/// Wakes a thread that is asleep in [`deschedule`], which then sees all that the caller has done.
///
/// # Errors
///
/// [`Error::NotDescheduled`] for any other thread, one that waits for a lock included. The call
/// then has no effect: no permit is stored for later.
pub fn make_runnable(id: Tid) -> Result<(), Error> {
    let woken = Caller::Program.make_runnable(id);
    woken.then_some(()).ok_or(Error::NotDescheduled(id))
}

/// Why [`deschedule`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resumed {
    /// The reject flag was set, so the thread never slept.
    Rejected,
    /// Another thread called [`make_runnable`].
    MadeRunnable,
    /// The deadline passed.
    TimedOut,
}

/// Who makes a call. Neither can wake the other's sleepers, so a wake-up that a lock sends late
/// never cuts short a program's own `deschedule`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Caller {
    Program,
    Library,
}

impl Caller {
    pub(crate) fn deschedule(self, reject: &AtomicI32, deadline: Option<Instant>) -> Resumed {
        let id = gettid();
        let sleeper = Node::new(Sleeper {
            name: (self, id),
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
        // Acquire: pairs with the Release in `make_runnable`.
        while sleeper.state.load(Acquire) == ASLEEP {
            if !sys::futex_wait(&sleeper.state, ASLEEP, deadline) {
                // A waker does its work under this lock, so it has either finished or not begun.
                return match sleepers_near(id).remove(|other| other.name == sleeper.name) {
                    Some(_) => Resumed::TimedOut,
                    None => Resumed::MadeRunnable,
                };
            }
        }
        Resumed::MadeRunnable
    }

    /// Returns whether the thread was asleep.
    pub(crate) fn make_runnable(self, id: Tid) -> bool {
        let mut sleepers = sleepers_near(id);
        let Some(sleeper) = sleepers.remove(|sleeper| sleeper.name == (self, id)) else {
            return false;
        };
        let futex = ptr::from_ref(&sleeper.state);
        // Release: pairs with the Acquire in `deschedule`. The sleeper may be gone right after.
        sleeper.state.store(RUNNABLE, Release);
        drop(sleepers);
        sys::futex_wake(futex);
        true
    }

    pub(crate) fn is_descheduled(self, id: Tid) -> bool {
        let mut sleepers = sleepers_near(id);
        let sleeper = sleepers.remove(|sleeper| sleeper.name == (self, id));
        sleeper.map(|sleeper| sleepers.push(sleeper)).is_some()
    }
}

/// A descheduled thread.
struct Sleeper {
    name: (Caller, Tid),
    /// The futex that it sleeps on.
    state: AtomicU32,
}

const ASLEEP: u32 = 0;
const RUNNABLE: u32 = 1;

/// Where a real kernel would disable interrupts, we take a plain futex lock. Each has a cache line
/// to itself.
#[repr(align(64))]
struct Bucket(KernelLock<Queue<Sleeper>>);

sys::static_array! {
    /// Every descheduled thread, hashed by id. A thread that is awake takes up no room, so any
    /// thread can sleep here at any point in its life, with nothing to set up or to clean up.
    static SLEEPERS: [Bucket; 256] = Bucket(KernelLock::new(Queue::new()));
}

fn sleepers_near(id: Tid) -> KernelGuard<'static, Queue<Sleeper>> {
    let Bucket(bucket) = &SLEEPERS[id.as_raw() as usize % SLEEPERS.len()];
    bucket.lock().unwrap_or_else(PoisonError::into_inner)
}
