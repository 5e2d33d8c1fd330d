//! `sem_*`.

use std::ffi::{c_int, c_uint};

use libc::{clockid_t, sem_t, timespec};
use lockorder::engine::Wait;

use crate::stack::Caller;
use crate::sys::lock::AtFork;
use crate::sys::real;
use crate::watch::{self, semaphore};

pub unsafe extern "C" fn init(
    it: *mut sem_t,
    shared: c_int,
    permits: c_uint,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    let status = unsafe { real::sem_init(it, shared, permits) };
    if status == 0 {
        let at_fork = AtFork::shared_if(shared != 0);
        semaphore::initialised(it as usize, permits, at_fork, caller);
    }
    status
}

pub unsafe extern "C" fn destroy(it: *mut sem_t) -> c_int {
    watch::forget(it as usize);
    // SAFETY: the program's own call, passed on.
    unsafe { real::sem_destroy(it) }
}

pub unsafe extern "C" fn close(it: *mut sem_t) -> c_int {
    watch::forget(it as usize);
    // SAFETY: the program's own call, passed on.
    unsafe { real::sem_close(it) }
}

pub unsafe extern "C" fn post(it: *mut sem_t, caller: Caller) -> c_int {
    semaphore::post(it as usize, caller);
    // SAFETY: the program's own call, passed on.
    unsafe { real::sem_post(it) }
}

macro_rules! takes {
    ($($name:ident = $real:ident($($argument:ident: $type:ty),*), $limit:expr;)*) => {$(
        pub unsafe extern "C" fn $name(it: *mut sem_t, $($argument: $type,)* caller: Caller) -> c_int {
            let mut permits = 0;
            // SAFETY: the program's own call, passed on, and a look at its semaphore.
            unsafe {
                libc::sem_getvalue(it, &mut permits);
                semaphore::take(it as usize, permits as u32, $limit, caller, || {
                    real::$real(it, $($argument),*)
                })
            }
        }
    )*};
}

takes! {
    wait = sem_wait(), Some(Wait::Forever);
    try_wait = sem_trywait(), None;
    timed_wait = sem_timedwait(until: *const timespec), Some(Wait::Timed);
    clock_wait = sem_clockwait(clock: clockid_t, until: *const timespec), Some(Wait::Timed);
}
