//! `pthread_mutex_*`.

use std::ffi::{c_int, c_void};

use libc::{clockid_t, pthread_mutex_t, timespec};
use lockorder::engine::Mode::Exclusive;

use crate::stack::Caller;
use crate::sys::glibc::Mutex;
use crate::sys::lock::Lock;
use crate::sys::real;
use crate::watch::lock as calls;

pub unsafe extern "C" fn init(
    mutex: *mut pthread_mutex_t,
    attributes: *const c_void,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on, after which the lock is initialised.
    unsafe {
        let status = real::pthread_mutex_init(mutex, attributes);
        if status == 0 {
            calls::initialised(&*mutex.cast::<Mutex>(), caller);
        }
        status
    }
}

pub unsafe extern "C" fn destroy(mutex: &Mutex, caller: Caller) -> c_int {
    // SAFETY: the program's own call, passed on.
    calls::destroy(mutex, caller, || unsafe {
        real::pthread_mutex_destroy(mutex.raw())
    })
}

pub unsafe extern "C" fn lock(mutex: &Mutex, caller: Caller) -> c_int {
    calls::lock(mutex, Exclusive, caller)
}

pub unsafe extern "C" fn try_lock(mutex: &Mutex, caller: Caller) -> c_int {
    calls::try_lock(mutex, Exclusive, caller)
}

pub unsafe extern "C" fn timed_lock(
    mutex: &Mutex,
    until: *const timespec,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    calls::timed_lock(mutex, Exclusive, caller, || unsafe {
        real::pthread_mutex_timedlock(mutex.raw(), until)
    })
}

pub unsafe extern "C" fn clock_lock(
    mutex: &Mutex,
    clock: clockid_t,
    until: *const timespec,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    calls::timed_lock(mutex, Exclusive, caller, || unsafe {
        real::pthread_mutex_clocklock(mutex.raw(), clock, until)
    })
}

pub unsafe extern "C" fn unlock(mutex: *mut pthread_mutex_t, caller: Caller) -> c_int {
    // SAFETY: the program's own call, passed on. The reference ends before the mutex can be freed.
    unsafe {
        calls::unlocking(&*mutex.cast::<Mutex>(), caller);
        real::pthread_mutex_unlock(mutex)
    }
}
