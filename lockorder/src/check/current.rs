//! The calling thread's record.
//!
//! It is made on first need, and removed by a thread-local destructor. Other destructors may run
//! later and use locks. From then on the record exists only while it is in use or holds a lock, and
//! is reached only by the slow path, which checks for that.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use super::ENGINE;
use super::publish::publish;
use crate::engine::{Actor, ActorInfo};

thread_local! {
    // Neither of these has a destructor, so they work to the end of the thread.
    /// Points to `LOCAL`'s record until the thread begins to end, and is otherwise null.
    static FAST: Cell<*const Actor> = const { Cell::new(ptr::null()) };
    static LOCAL: Local = const {
        Local {
            record: ManuallyDrop::new(Cell::new(None)),
            number: Cell::new(0),
            users: Cell::new(0),
            ending: Cell::new(false),
        }
    };

    static REAPER: Reaper = const { Reaper };
}

struct Local {
    record: ManuallyDrop<Cell<Option<Arc<Actor>>>>,
    number: Cell<u64>,
    /// How many calls of `with` are running.
    users: Cell<usize>,
    ending: Cell<bool>,
}

/// The record, if getting it takes no more than a load.
///
/// # Safety
///
/// The caller must not use it after returning. `LOCAL` keeps it alive until `Reaper::drop`, which
/// first clears `FAST`. That is a thread-local destructor, so it never runs in the middle of
/// another call.
#[inline(always)]
pub unsafe fn peek<'a>() -> Option<&'a Actor> {
    let record = FAST.try_with(Cell::get).ok()?;
    // SAFETY: it is null or alive, and our caller uses it only while it stays so.
    unsafe { record.as_ref() }
}

/// Lends what `peek` gives.
#[inline]
pub fn with_fast<R>(use_it: impl FnOnce(Option<&Actor>) -> R) -> R {
    // SAFETY: the loan ends with this call.
    use_it(unsafe { peek() })
}

/// Lends the record, making one if need be. `None` only where the platform has already destroyed
/// even the thread-locals that need no destroying.
pub fn with<R>(use_it: impl FnOnce(Option<&Actor>) -> R) -> R {
    with_fast(|thread| match thread {
        Some(_) => use_it(thread),
        None => {
            let loan = LOCAL.try_with(Local::lend).ok();
            use_it(loan.as_ref().map(|loan| &*loan.0))
        }
    })
}

impl Local {
    fn lend(&self) -> Loan {
        let record = self.record.take().unwrap_or_else(|| self.register());
        self.record.set(Some(Arc::clone(&record)));
        self.users.set(self.users.get() + 1);
        Loan(record)
    }

    fn register(&self) -> Arc<Actor> {
        static THREADS: AtomicUsize = AtomicUsize::new(0);

        if self.number.get() == 0 {
            self.number.set(THREADS.fetch_add(1, Relaxed) as u64 + 1);
            self.ending.set(REAPER.try_with(|_| ()).is_err());
        }
        // `thread::current` panics if it is called late enough.
        let handle = (!self.ending.get()).then(thread::current);
        let record = ENGINE.add_actor(ActorInfo {
            number: self.number.get(),
            name: handle.and_then(|handle| handle.name().map(String::from)),
        });
        if !self.ending.get() {
            FAST.set(Arc::as_ptr(&record));
        }
        record
    }
}

struct Loan(Arc<Actor>);

impl Drop for Loan {
    fn drop(&mut self) {
        LOCAL.with(|local| {
            local.users.set(local.users.get() - 1);
            // A record that holds a lock stays: a later destructor may release it, and if none does
            // it tells who abandoned the lock.
            if local.ending.get() && local.users.get() == 0 && self.0.holds_nothing() {
                ENGINE.remove_actor(&self.0);
                local.record.take();
            }
        });
    }
}

struct Reaper;

impl Drop for Reaper {
    fn drop(&mut self) {
        let _ = FAST.try_with(|fast| fast.set(ptr::null()));
        let _ = LOCAL.try_with(|local| local.ending.set(true));
        with(|thread| publish(thread.and_then(|thread| ENGINE.end_actor(thread))));
    }
}
