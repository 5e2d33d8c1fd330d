//! `pthread_cond_*`.

use std::ffi::{c_int, c_void};

use libc::{clockid_t, pthread_cond_t, timespec};
use lockorder::engine::Wait;

use crate::protocol::Family::Condvar;
use crate::stack::Caller;
use crate::sys::glibc::Mutex;
use crate::sys::lock::Lock;
use crate::sys::real;
use crate::watch::{self, condvar, event};

pub unsafe extern "C" fn wait(it: *mut pthread_cond_t, mutex: &Mutex, caller: Caller) -> c_int {
    // SAFETY: the program's own call, passed on.
    condvar::wait(it as usize, mutex, Wait::Forever, caller, || unsafe {
        real::pthread_cond_wait(it, mutex.raw())
    })
}

pub unsafe extern "C" fn timed_wait(
    it: *mut pthread_cond_t,
    mutex: &Mutex,
    until: *const timespec,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    condvar::wait(it as usize, mutex, Wait::Timed, caller, || unsafe {
        real::pthread_cond_timedwait(it, mutex.raw(), until)
    })
}

pub unsafe extern "C" fn clock_wait(
    it: *mut pthread_cond_t,
    mutex: &Mutex,
    clock: clockid_t,
    until: *const timespec,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    condvar::wait(it as usize, mutex, Wait::Timed, caller, || unsafe {
        real::pthread_cond_clockwait(it, mutex.raw(), clock, until)
    })
}

pub unsafe extern "C" fn init(
    it: *mut pthread_cond_t,
    attributes: *const c_void,
    caller: Caller,
) -> c_int {
    initialising(it as usize, caller);
    // SAFETY: the program's own call, passed on.
    unsafe { real::pthread_cond_init(it, attributes) }
}

pub unsafe extern "C" fn destroy(it: *mut pthread_cond_t) -> c_int {
    destroying(it as usize);
    // SAFETY: the program's own call, passed on.
    unsafe { real::pthread_cond_destroy(it) }
}

pub unsafe extern "C" fn signal(it: *mut pthread_cond_t, caller: Caller) -> c_int {
    signalling(it as usize, caller);
    // SAFETY: the program's own call, passed on.
    unsafe { real::pthread_cond_signal(it) }
}

pub unsafe extern "C" fn broadcast(it: *mut pthread_cond_t, caller: Caller) -> c_int {
    signalling(it as usize, caller);
    // SAFETY: the program's own call, passed on.
    unsafe { real::pthread_cond_broadcast(it) }
}

pub(super) fn initialising(address: usize, caller: Caller) {
    if event::are_judged() {
        event::initialised(Condvar, address, caller);
    }
}

pub(super) fn destroying(address: usize) {
    if event::are_judged() {
        watch::forget(address);
    }
}

#[inline]
pub(super) fn signalling(address: usize, caller: Caller) {
    if event::are_judged() {
        event::signal(Condvar, address, caller);
    }
}
