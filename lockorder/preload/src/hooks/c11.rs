//! `mtx_*` and `cnd_*`. In glibc they are the pthread functions with other status codes, called by
//! a private route that no preloaded library sees.

use std::ffi::c_int;

use libc::{pthread_cond_t, pthread_mutex_t, timespec};

use super::{condvar, mutex};
use crate::stack::Caller;
use crate::sys::glibc::Mutex;
use crate::sys::real;
use crate::watch::lock as calls;

/// `thrd_success`, `thrd_busy`, `thrd_nomem`, `thrd_timedout` or `thrd_error`.
fn translate(status: c_int) -> c_int {
    match status {
        0 => 0,
        libc::EBUSY => 1,
        libc::ENOMEM => 3,
        libc::ETIMEDOUT => 4,
        _ => 2,
    }
}

pub unsafe extern "C" fn init(mutex: *mut pthread_mutex_t, kind: c_int) -> c_int {
    calls::initialising(mutex as usize);
    // SAFETY: the program's own call, passed on.
    unsafe { real::mtx_init(mutex, kind) }
}

macro_rules! translated {
    ($($name:ident = $hook:path, ($($argument:ident: $type:ty),*);)*) => {$(
        pub unsafe extern "C" fn $name($($argument: $type,)* caller: Caller) -> c_int {
            // SAFETY: the two functions have the same contract.
            translate(unsafe { $hook($($argument,)* caller) })
        }
    )*};
}

translated! {
    lock = mutex::lock, (mutex: &Mutex);
    try_lock = mutex::try_lock, (mutex: &Mutex);
    timed_lock = mutex::timed_lock, (mutex: &Mutex, until: *const timespec);
    unlock = mutex::unlock, (mutex: *mut pthread_mutex_t);
    wait = condvar::wait, (condvar: *mut pthread_cond_t, mutex: &Mutex);
    timed_wait = condvar::timed_wait, (condvar: *mut pthread_cond_t, mutex: &Mutex, until: *const timespec);
}
