//! Thread ids.

use std::cell::Cell;
use std::num::NonZeroI32;
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, process};

use crate::settings;
use crate::sys::{self, linux};

/// The kernel's id for a thread, as `top -H` and `gdb` show it.
///
/// Linux reuses ids, but [`spawn`](crate::spawn) never gives out the id of a thread that is still
/// to be joined. Under `THR410_SEED` ids count up from 1 instead, so that they too repeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tid(NonZeroI32);

impl Tid {
    /// The id with this number, or `None` unless it is positive. No such thread need exist.
    #[inline]
    pub fn from_raw(number: i32) -> Option<Self> {
        NonZeroI32::new(number.max(0)).map(Self)
    }

    /// The id as a number.
    #[inline]
    pub fn as_raw(self) -> i32 {
        self.0.get()
    }
}

impl fmt::Display for Tid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Under a seed: the main thread's id, and the highest id given out.
static MAIN: AtomicI32 = AtomicI32::new(1);
static LATEST: AtomicI32 = AtomicI32::new(1);

thread_local! {
    /// The id that the calling thread had in the parent process, if it came through a `fork`.
    static BEFORE_FORK: Cell<Option<Tid>> = const { Cell::new(None) };
}

/// The calling thread's id.
#[inline]
pub(crate) fn current() -> Tid {
    NonZeroI32::new(sys::cached_tid()).map_or_else(look_up, Tid)
}

#[cold]
fn look_up() -> Tid {
    let kernels = positive(linux::gettid());
    let id = match kernels.as_raw() as u32 == process::id() {
        true => main_thread(),
        false => next_seeded().unwrap_or(kernels),
    };
    sys::cache_tid(id.as_raw());
    id
}

/// The id of the process's first thread.
pub fn main_thread() -> Tid {
    positive(match settings::seed() {
        Some(_) => MAIN.load(Relaxed),
        None => process::id() as i32,
    })
}

/// Under a seed, an id for a new thread.
pub(crate) fn next_seeded() -> Option<Tid> {
    settings::seed().map(|_| positive(LATEST.fetch_add(1, Relaxed) + 1))
}

/// Whether `id` is the calling thread's, or was until it forked.
#[inline]
pub fn is_caller(id: Tid) -> bool {
    id == current() || BEFORE_FORK.get() == Some(id)
}

/// Makes the one thread of a forked child its main thread. Even under a seed it takes the process's
/// id, because that is what `fork` has told the parent.
pub(crate) fn after_fork() {
    BEFORE_FORK.set(Tid::from_raw(sys::cached_tid()));
    let id = process::id() as i32;
    MAIN.store(id, Relaxed);
    LATEST.fetch_max(id, Relaxed);
    sys::cache_tid(id);
}

pub(crate) fn positive(number: i32) -> Tid {
    Tid::from_raw(number).expect("thread ids are positive")
}
