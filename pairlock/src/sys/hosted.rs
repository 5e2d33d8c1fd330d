//! Every target that has `std`, and the choice of operating system.

#[path = "backoff.rs"]
mod backoff;
#[path = "mutex.rs"]
mod mutex;
#[cfg_attr(all(target_os = "linux", not(miri)), path = "linux.rs")]
#[cfg_attr(all(windows, not(miri)), path = "windows.rs")]
#[cfg_attr(any(miri, not(any(target_os = "linux", windows))), path = "other.rs")]
mod os;

use std::io::{self, Write};
use std::sync::atomic::{Ordering::SeqCst, compiler_fence};
use std::{ptr::NonNull, sync};

pub(crate) use std::sync::atomic::{AtomicPtr, fence};
pub(crate) use std::thread::{panicking, sleep};

pub(crate) use backoff::Backoff;
pub(crate) use mutex::{Mutex, MutexGuard};
pub(crate) use os::{barrier, thread};

/// On x86 every locked instruction is a full fence, and a second would double a fenced read's cost.
pub(crate) const SWAP_IS_A_FENCE: bool = cfg!(all(
    any(target_arch = "x86", target_arch = "x86_64"),
    not(miri)
));

/// Keeps memory accesses in program order, as a signal handler on this thread sees them.
#[inline]
pub(crate) fn signal_fence() {
    // SeqCst: pairs with the same call in the handler, or with the fence that a barrier runs here.
    // Unmodelled: loom has no compiler fence and no signals. `tests/behaviour/signals.rs` has them.
    compiler_fence(SeqCst);
}

pub(crate) fn abort(message: &str) -> ! {
    // Not `eprint!`, which panics on a broken pipe.
    let _ = io::stderr().write_all(message.as_bytes());
    std::process::abort()
}

/// What `_new` would return, in memory that is never freed and is touched only as it is used.
///
/// # Safety
///
/// That value must be all zeroes.
pub(crate) unsafe fn permanent<T: Sync>(_new: impl FnOnce() -> T) -> Option<&'static T> {
    // SAFETY: the memory is zeroed, fits a `T`, and is never freed.
    os::zeroed::<T>().map(|memory| unsafe { NonNull::as_ref(&memory) })
}

/// Like [`permanent`], but a forked child finds it zeroed again. `None` if the system cannot do that.
///
/// # Safety
///
/// The value must be all zeroes, and be made of atomics.
pub(crate) unsafe fn wiped_by_fork<T: Sync>(_new: impl FnOnce() -> T) -> Option<&'static T> {
    // SAFETY: as in `permanent`, and atomics may change under a shared reference.
    os::zeroed_at_each_fork::<T>().map(|memory| unsafe { NonNull::as_ref(&memory) })
}

/// Defines a function that returns a value shared by all threads.
macro_rules! per_process {
    (fn $name:ident() -> &$type:ty = $init:expr;) => {
        #[inline]
        fn $name() -> &'static $type {
            static VALUE: $type = $init;
            &VALUE
        }
    };
}

/// Defines a thread-local with a constant initial value.
macro_rules! per_thread {
    (static $name:ident: $type:ty = $init:expr;) => {
        std::thread_local!(static $name: $type = const { $init });
    };
}

/// Has the loader call a function, on the systems whose way of doing so is known here.
macro_rules! at_load {
    ($function:path) => {
        #[used]
        #[cfg_attr(windows, unsafe(link_section = ".CRT$XCU"))]
        #[cfg_attr(
            target_vendor = "apple",
            unsafe(link_section = "__DATA,__mod_init_func,mod_init_funcs")
        )]
        #[cfg_attr(
            any(
                target_os = "linux",
                target_os = "android",
                target_os = "freebsd",
                target_os = "netbsd",
                target_os = "openbsd",
                target_os = "illumos",
            ),
            unsafe(link_section = ".init_array")
        )]
        static AT_LOAD: extern "C" fn() = {
            extern "C" fn call() {
                $function();
            }
            call
        };
    };
}

pub(crate) use {at_load, per_process, per_thread};
