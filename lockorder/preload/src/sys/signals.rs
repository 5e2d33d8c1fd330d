//! Holds signals back while a thread has one of the checker's own locks.
//!
//! A handler may stop its thread for as long as it likes, as a garbage collector's does. With such a
//! lock held, that would stop every other thread too, including the one that is to wake it.
//! A process with one thread has no such worry, and is spared the system calls.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr;

use libc::{SIG_BLOCK, SIG_SETMASK, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP, c_int};

use super::glibc;
use super::tls::per_thread;

/// The kernel kills a thread that raises one of these while it is blocked.
const FAULTS: [c_int; 6] = [SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP];

struct Deferrals {
    /// How many `Deferred` there are.
    count: Cell<u8>,
    /// Whether `earlier_mask` has to be put back.
    masked: Cell<bool>,
    earlier_mask: Cell<u64>,
}

per_thread!(fn with_deferrals: unsafe zeroed Deferrals = "lockorder_deferrals");

/// While a thread has one of these, its signals stay pending. Only the first costs a system call.
pub struct Deferred(PhantomData<*const ()>);

/// The caller is inside the checker, so no handler can come here in the middle.
pub fn defer() -> Deferred {
    with_deferrals(|local| {
        if local.count.replace(local.count.get() + 1) == 0 && !glibc::is_single_threaded() {
            let all_but_faults = FAULTS.iter().fold(!0, |set, &fault| set & !bit(fault));
            local.earlier_mask.set(change(SIG_BLOCK, all_but_faults));
            local.masked.set(true);
        }
    });
    Deferred(PhantomData)
}

impl Drop for Deferred {
    fn drop(&mut self) {
        with_deferrals(|local| {
            if local.count.replace(local.count.get() - 1) == 1 && local.masked.take() {
                change(SIG_SETMASK, local.earlier_mask.get());
            }
        });
    }
}

/// A value that is used with signals deferred.
pub struct Guarded<T> {
    // Fields are dropped in order, so a lock guard here is released first.
    value: T,
    _signals: Deferred,
}

impl<T> Guarded<T> {
    pub fn new(make: impl FnOnce() -> T) -> Self {
        let _signals = defer();
        Guarded {
            value: make(),
            _signals,
        }
    }
}

impl<T: Deref> Deref for Guarded<T> {
    type Target = T::Target;

    fn deref(&self) -> &T::Target {
        &self.value
    }
}

impl<T: DerefMut> DerefMut for Guarded<T> {
    fn deref_mut(&mut self) -> &mut T::Target {
        &mut self.value
    }
}

pub fn unblock(signal: c_int) {
    change(libc::SIG_UNBLOCK, bit(signal));
}

fn bit(signal: c_int) -> u64 {
    1 << (signal - 1)
}

/// Returns the earlier mask. Unlike `pthread_sigmask`, this covers asynchronous cancellation too.
fn change(how: c_int, set: u64) -> u64 {
    let mut earlier = 0u64;
    // SAFETY: both sets are of the size given, which is the kernel's.
    unsafe {
        libc::syscall(
            libc::SYS_rt_sigprocmask,
            how,
            ptr::from_ref(&set),
            &raw mut earlier,
            size_of::<u64>(),
        )
    };
    earlier
}
