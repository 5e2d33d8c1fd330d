//! The real platform.

#[cfg_attr(all(target_os = "linux", not(miri)), path = "membarrier.rs")]
#[cfg_attr(any(not(target_os = "linux"), miri), path = "no_barrier.rs")]
pub(crate) mod barrier;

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
    ($(#[$attr:meta])* $vis:vis static $name:ident: $type:ty = $init:expr;) => {
        std::thread_local!($(#[$attr])* $vis static $name: $type = const { $init });
    };
}

pub(crate) use {array_of, const_fn, per_process, per_thread};
