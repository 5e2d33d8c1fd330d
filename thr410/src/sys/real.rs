//! The real machine.

pub(crate) use std::sync::{Mutex as KernelLock, MutexGuard as KernelGuard, atomic};
pub(crate) use std::thread::{sleep, yield_now as sched_yield};

use std::cell::Cell;
use std::ptr;
use std::time::Instant;

use self::atomic::AtomicU32;

/// Whether this is loom's model, where no thread polls and nothing watches the calls.
pub(crate) const IS_MODEL: bool = false;

thread_local!(static TID: Cell<i32> = const { Cell::new(0) });

/// The calling thread's id, or 0 if it has not been looked up yet.
#[inline]
pub(crate) fn cached_tid() -> i32 {
    TID.get()
}

pub(crate) fn cache_tid(id: i32) {
    TID.set(id);
}

/// Sleeps if `word` holds `expected`, until a wake-up, the deadline, or a signal. Returns false,
/// without sleeping, if the deadline has passed.
pub(crate) fn futex_wait(word: &AtomicU32, expected: u32, deadline: Option<Instant>) -> bool {
    let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
    if left.is_some_and(|left| left.is_zero()) {
        return false;
    }
    let timeout = left.map(|left| libc::timespec {
        tv_sec: left.as_secs().min(i32::MAX as u64) as _,
        tv_nsec: left.subsec_nanos() as _,
    });
    let timeout = timeout.as_ref().map_or(ptr::null(), ptr::from_ref);
    let operation = libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG;
    // SAFETY: the kernel only reads the word and the timeout, which outlive the call.
    unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), operation, expected, timeout) };
    true
}

/// Wakes the thread that sleeps on `word`, which may have been freed by now.
pub(crate) fn futex_wake(word: *const AtomicU32) {
    let operation = libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG;
    // SAFETY: the kernel uses the address as a key and does not follow it. If another futex has
    // moved in, it gets a spurious wake-up, which every user of futexes must expect.
    unsafe { libc::syscall(libc::SYS_futex, word, operation, 1) };
}

/// `std`'s cell with the interface of loom's, which has to see where each access ends.
pub(crate) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    pub(crate) fn with_mut<R>(&self, access: impl FnOnce(*mut T) -> R) -> R {
        access(self.0.get())
    }
}

/// Defines functions that are `const` except under loom, whose types have no such constructors.
macro_rules! const_fn {
    ($($item:item)*) => { $($item)* };
}

/// Defines a static array of equal elements.
macro_rules! static_array {
    ($(#[$doc:meta])* static $name:ident: [$type:ty; $len:expr] = $element:expr;) => {
        $(#[$doc])*
        static $name: [$type; $len] = [const { $element }; $len];
    };
}

pub(crate) use {const_fn, static_array};
