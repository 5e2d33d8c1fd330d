//! The platform under the algorithms: `std`, or loom under `--cfg loom`.

pub(crate) use imp::*;

#[cfg(not(loom))]
mod imp {
    pub(crate) use std::sync::atomic::{AtomicBool, AtomicUsize, fence};
    pub(crate) use std::sync::{Mutex, MutexGuard};
    pub(crate) use std::thread::sleep;

    pub(crate) fn spin(times: u32) {
        (0..times).for_each(|_| std::hint::spin_loop());
    }

    /// Chooses a size. Models use one small enough for them to exhaust.
    pub(crate) const fn scaled(real: usize, _modelled: usize) -> usize {
        real
    }

    /// Defines a function that is `const` except under loom.
    macro_rules! const_fn {
        ($(#[$attr:meta])* $vis:vis fn $($rest:tt)*) => { $(#[$attr])* $vis const fn $($rest)* };
    }

    /// Builds an array inside a `const_fn!`.
    macro_rules! array_of {
        ($item:expr; $length:expr) => {
            [const { $item }; $length]
        };
    }

    /// Defines a function that returns a value shared by the whole process.
    macro_rules! per_process {
        ($(#[$attr:meta])* $vis:vis fn $name:ident() -> &$type:ty = $init:expr;) => {
            $(#[$attr])* $vis const fn $name() -> &'static $type {
                static VALUE: $type = $init;
                &VALUE
            }
        };
    }

    /// Defines a thread-local with a constant initial value.
    macro_rules! per_thread {
        ($(#[$attr:meta])* static $name:ident: $type:ty = $init:expr;) => {
            std::thread_local!($(#[$attr])* static $name: $type = const { $init });
        };
    }

    pub(crate) use {array_of, const_fn, per_process, per_thread};
}

#[cfg(loom)]
mod imp {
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
}

/// What the loom models need beyond the public interface.
#[cfg(loom)]
pub mod model {
    /// How many counted reads open the slots.
    pub const WARM_UP: usize = crate::state::WARM_UP;

    /// Starts an execution, on a system with or without the process-wide barrier.
    pub fn start(has_barrier: bool) {
        crate::barrier::set_ready(has_barrier);
        // Made later, these would order the thread that first uses them before all the others.
        crate::barrier::meeting_point();
        crate::slots::full_row();
        crate::slots::table();
    }

    /// Completes the registration for the barrier.
    pub fn register_barrier() {
        crate::barrier::set_ready(true);
    }

    /// Does what the end of a thread does, so that a model can go on as a later destructor would.
    pub fn end_thread() {
        crate::tenancy::end();
    }
}
