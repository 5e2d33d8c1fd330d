//! The platform as loom models it.

#[path = "backoff.rs"]
mod backoff;
#[path = "mutex.rs"]
mod mutex;
#[path = "spin_lock.rs"]
pub(crate) mod spin_lock;

use loom::sync;

pub(crate) use loom::sync::atomic::{AtomicPtr, AtomicUsize, fence};
pub(crate) use std::thread::panicking;

pub(crate) use backoff::Backoff;
pub(crate) use mutex::{Mutex, MutexGuard};

pub(crate) const SWAP_IS_A_FENCE: bool = false;

pub(crate) fn signal_fence() {}

pub(crate) fn sleep(_: std::time::Duration) {
    loom::thread::yield_now();
}

pub(crate) fn spin(_times: u32) {
    loom::thread::yield_now();
}

pub(crate) fn abort(message: &str) -> ! {
    panic!("{message}")
}

pub(crate) const fn scaled(_real: usize, modelled: usize) -> usize {
    modelled
}

pub(crate) unsafe fn permanent<T>(new: impl FnOnce() -> T) -> Option<&'static T> {
    Some(Box::leak(Box::new(new())))
}

pub(crate) use permanent as wiped_by_fork;

macro_rules! const_fn {
    ($($function:tt)*) => { $($function)* };
}

macro_rules! per_process {
    (fn $name:ident() -> &$type:ty = $init:expr;) => {
        fn $name() -> &'static $type {
            loom::lazy_static!(static ref VALUE: $type = $init;);
            &VALUE
        }
    };
}

macro_rules! per_thread {
    ($($declaration:tt)*) => { loom::thread_local!($($declaration)*); };
}

macro_rules! at_load {
    ($function:path) => {};
}

pub(crate) use {at_load, const_fn, per_process, per_thread};

/// The models assume that the kernel orders each `light` wholly before or after each `heavy`. They
/// do that through a shared word, since a real fence would also pair `light` with other fences.
pub(crate) mod barrier {
    use std::cell::Cell;
    use std::sync::atomic::Ordering::AcqRel;

    use super::AtomicUsize;

    // All the threads of a model run on one real thread.
    std::thread_local!(pub(crate) static READY: Cell<bool> = const { Cell::new(false) });

    per_process! {
        fn meeting_point() -> &AtomicUsize = AtomicUsize::new(0);
    }

    pub(crate) fn register() {
        meeting_point();
    }

    pub(crate) fn is_ready() -> bool {
        READY.get()
    }

    pub(crate) fn light() {
        // AcqRel: pairs with the same operation, done for `heavy`.
        meeting_point().fetch_add(1, AcqRel);
    }

    pub(crate) use light as heavy;
}

/// Ids count from 1 in each execution. A thread's handle follows from its id, unless it is an heir.
/// Like a kernel, it keeps its list of threads under a lock.
pub(crate) mod thread {
    use std::cell::Cell;

    use super::Mutex;

    pub(crate) const HAS_IDS: bool = true;

    std::thread_local!(static THREADS: Cell<usize> = const { Cell::new(0) });

    loom::thread_local! {
        static ID: usize = THREADS.replace(THREADS.get() + 1) + 1;
        pub(crate) static HANDLE: Cell<usize> = Cell::new(8 * ID.with(|id| *id));
    }

    per_process! {
        fn ended() -> &Mutex<Vec<usize>> = Mutex::new(Vec::new());
    }

    pub(crate) fn start() {
        THREADS.set(0);
        ended();
    }

    pub(crate) fn end() {
        ended().lock().extend(id());
    }

    pub(crate) fn id() -> Option<usize> {
        Some(ID.with(|id| *id))
    }

    pub(crate) fn has_ended(id: usize) -> bool {
        ended().lock().contains(&id)
    }

    pub(crate) fn handle() -> usize {
        HANDLE.with(Cell::get)
    }
}
