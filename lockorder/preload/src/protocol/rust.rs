// What a program built by `cargo lockorder` tells the preloaded library.
//
// This file is compiled into both, by different compilers. So every type has a C layout, and the
// file imports nothing of ours.

use std::ffi::{CStr, c_void};
use std::marker::PhantomData;
use std::sync::atomic::AtomicU64;

/// The name of the library's `extern "C" fn(&Call) -> u64`.
pub const SYMBOL: &CStr = c"lockorder_rust";

/// A lock or an event, as [`Call::Add`] named it. It is even, and not zero.
pub type Id = u64;

/// A task, as [`Call::AddTask`] named it, or [`THREAD`].
pub type Actor = u64;
/// The calling thread.
pub const THREAD: Actor = 0;

/// One thing that has happened. The answer is zero unless a variant says otherwise.
#[repr(C, u32)]
pub enum Call<'a> {
    /// The program begins. The answer is 1 if it is checked strictly.
    Start,
    /// Answers with the id in `cell`, after putting one there if it holds zero or an odd number.
    /// Cells that hold the same odd number belong to the shards of one map.
    Add {
        cell: &'a AtomicU64,
        about: &'a About<'a>,
    },
    /// The lock or event is gone.
    Forget(Id),

    /// `by` has taken a lock at the first try. If it `would_wait` for ever, that makes an order.
    Took {
        by: Actor,
        lock: Id,
        access: Access,
        would_wait: bool,
    },
    /// The thread is about to wait for a lock. The library may call `attempt(state)` to try the lock
    /// again, and answers 1 if that took it. Otherwise [`Call::Waited`] follows.
    Wait {
        lock: Id,
        access: Access,
        limit: Limit,
        attempt: unsafe extern "C" fn(*mut c_void) -> bool,
        state: *mut c_void,
    },
    /// The thread's wait is over, and it `took` the lock or not.
    Waited {
        lock: Id,
        access: Access,
        took: bool,
    },
    /// A lock is about to be released, or its guard can no longer be followed. `access` only
    /// tells an upgradable read from the actor's other holds of that lock.
    Release { by: Actor, lock: Id, access: Access },
    /// A guard of this lock may have left its taker, so no wait for it proves a deadlock.
    Distrust(Id),
    /// The thread gives a value away, and any guard that can be sent may be in it.
    HandOver,
    /// The thread's next request is for the next shard of a map that it walks through.
    NextShard,

    /// The thread uses a lazy value. Unless that is `ready`, [`Call::Waited`] follows.
    UseOnce { once: Id, ready: bool },
    /// The thread begins to initialise a lazy value.
    BeginOnce(Id),
    /// The initialiser is `done`, or else has failed. The answer is 1 if later uses cannot matter.
    EndOnce { once: Id, done: bool },

    /// `by` may have to wait for an event. [`Call::Woke`] follows.
    Await { by: Actor, event: Id, limit: Limit },
    /// The thread gives up `mutex` to wait on a condvar. [`Call::Woke`] and [`Call::Waited`] follow.
    AwaitCondvar { event: Id, mutex: Id, limit: Limit },
    /// `by` has waited for an event, or may have found that it has happened.
    Woke { by: Actor, event: Id },
    /// The end of a scope cannot happen until this thread signals it.
    Owe(Id),
    /// `by` is about to do what the event's waiters wait for.
    Signal { by: Actor, event: Id },

    /// Answers with the number of locks that the thread holds.
    CountHolds,
    /// A task returns `Pending`. The thread had `older_holds` locks before it polled the task.
    Suspend { older_holds: u64 },
    /// The thread enters a call that may run other jobs of its pool.
    RunJobs,

    /// Answers with a new actor. If `is_new`, `parent` is spawning it now.
    AddTask { parent: Actor, is_new: bool },
    /// The task is gone.
    ForgetTask(Actor),
    /// `by` has joined the queue of an async lock. If it `would_wait` for ever, that makes an order.
    Queue {
        by: Actor,
        lock: Id,
        access: Access,
        would_wait: bool,
    },
    /// The task sleeps in the queue that it last joined. It `is_stuck` if only that lock can wake it,
    /// and has not. The answer is 1 if the library needs to hear that again.
    Park { task: Actor, is_stuck: bool },
    /// The parked task is about to be polled or dropped.
    Unpark(Actor),
}

/// What a lock or an event is.
#[repr(C)]
pub struct About<'a> {
    pub sort: Sort<'a>,
    /// The full name of the type inside it, or nothing.
    pub content: Text<'a>,
    /// Where it was made.
    pub file: Text<'a>,
    pub line: u32,
    pub column: u32,
}

/// What all locks or events of one generic type have in common.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Sort<'a> {
    /// The type's name, without its parameters.
    pub name: Text<'a>,
    pub family: Family,
    pub guards: Guards,
}

impl<'a> Sort<'a> {
    pub const fn new(name: &'a str, family: Family) -> Self {
        Self {
            name: Text::new(name),
            family,
            guards: Guards::Stay,
        }
    }

    pub const fn with_guards(self, guards: Guards) -> Self {
        Self { guards, ..self }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Family {
    Mutex,
    /// A read-write lock whose new readers queue behind a waiting writer.
    FairRwLock,
    /// A read-write lock that is not known to do so.
    RwLock,
    Once,
    Condvar,
    Channel,
    Barrier,
    Semaphore,
    Scope,
}

/// Whether a lock's guards can leave the thread or task that took them.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Guards {
    Stay,
    /// They borrow from something short-lived, so they leave only by a [`Call::HandOver`].
    MayBeSent,
    /// They may be anywhere.
    Roam,
}

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Access {
    Exclusive,
    Read,
    /// A read that passes waiting writers.
    RecursiveRead,
    UpgradableRead,
    /// From an upgradable read to a write, which takes the read's place.
    Upgrade,
}

/// How long a wait can last.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Limit {
    Forever,
    Timed,
}

impl Limit {
    pub fn timed_if(timed: bool) -> Limit {
        if timed { Limit::Timed } else { Limit::Forever }
    }
}

/// A `&str` with a C layout.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Text<'a> {
    start: *const u8,
    length: usize,
    borrow: PhantomData<&'a str>,
}

impl<'a> Text<'a> {
    pub const fn new(text: &'a str) -> Self {
        Self {
            start: text.as_ptr(),
            length: text.len(),
            borrow: PhantomData,
        }
    }

    pub fn as_str(self) -> &'a str {
        // SAFETY: `new` took these parts from a `&'a str`.
        unsafe {
            std::str::from_utf8_unchecked(std::slice::from_raw_parts(self.start, self.length))
        }
    }
}
