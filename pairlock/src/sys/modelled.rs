//! The platform as loom models it.

pub(crate) use loom::sync::atomic::{AtomicBool, AtomicUsize, fence};
pub(crate) use loom::sync::{Mutex, MutexGuard};

pub(crate) fn sleep(_: std::time::Duration) {
    loom::thread::yield_now();
}

pub(crate) fn spin(_times: u32) {
    loom::thread::yield_now();
}

pub(crate) const fn scaled(_real: usize, modelled: usize) -> usize {
    modelled
}

macro_rules! const_fn {
    ($($function:tt)*) => { $($function)* };
}

macro_rules! array_of {
    ($item:expr; $length:expr) => {
        [(); $length].map(|()| $item)
    };
}

// The value is leaked because loom drops its statics before it runs thread-local destructors.
macro_rules! per_process {
    ($(#[$attr:meta])* $vis:vis fn $name:ident() -> &$type:ty = $init:expr;) => {
        $vis fn $name() -> &'static $type {
            loom::lazy_static!(static ref VALUE: &'static $type = Box::leak(Box::new($init)););
            *VALUE
        }
    };
}

macro_rules! per_thread {
    ($($declaration:tt)*) => { loom::thread_local!($($declaration)*); };
}

pub(crate) use {array_of, const_fn, per_process, per_thread};

/// The models assume that the kernel orders each `light` wholly before or after each `heavy`. They
/// do that through a shared word, since a real fence would also pair `light` with other fences.
pub(crate) mod barrier {
    use std::cell::Cell;
    use std::sync::atomic::Ordering::{AcqRel, SeqCst};

    use super::{AtomicUsize, fence};

    // All the threads of a model run on one real thread.
    std::thread_local!(static READY: Cell<bool> = const { Cell::new(false) });

    per_process! {
        pub(crate) fn meeting_point() -> &AtomicUsize = AtomicUsize::new(0);
    }

    pub(crate) fn set_ready(ready: bool) {
        READY.set(ready);
    }

    pub(crate) fn register() {}

    pub(crate) fn is_ready() -> bool {
        READY.get()
    }

    pub(crate) fn light() {
        // AcqRel: pairs with the same operation, done for `heavy`.
        meeting_point().fetch_add(1, AcqRel);
    }

    pub(crate) fn heavy() {
        light();
        // SeqCst: pairs with the fence in `announce`, since one turn can have both kinds of read.
        fence(SeqCst);
    }
}

/// What the loom models need beyond the public interface.
pub mod model {
    /// How many counted reads open the slots.
    pub const WARM_UP: usize = crate::state::WARM_UP;

    /// Starts an execution, on a system with or without the process-wide barrier.
    pub fn start(has_barrier: bool) {
        super::barrier::set_ready(has_barrier);
        // Made later, these would order the thread that first uses them before all the others.
        super::barrier::meeting_point();
        crate::slots::full_row();
        crate::slots::table();
    }

    /// Completes the registration for the barrier.
    pub fn register_barrier() {
        super::barrier::set_ready(true);
    }

    /// Fails the quick barrier, which leaves the global one for turns that are already unfenced.
    pub fn withdraw_barrier() {
        super::barrier::set_ready(false);
    }

    /// Does what the end of a thread does, so that a model can go on as a later destructor would.
    pub fn end_thread() {
        crate::tenancy::TENANCY.with(crate::tenancy::Tenancy::end);
    }
}
