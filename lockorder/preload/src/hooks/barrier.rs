//! `pthread_barrier_*`.

use std::ffi::{c_int, c_uint, c_void};

use crate::protocol::Family::Barrier;
use crate::stack::Caller;
use crate::sys::real;
use crate::watch::{self, event};

pub unsafe extern "C" fn init(
    barrier: *mut c_void,
    attributes: *const c_void,
    count: c_uint,
    caller: Caller,
) -> c_int {
    event::initialised(Barrier, barrier as usize, caller);
    // SAFETY: the program's own call, passed on.
    unsafe { real::pthread_barrier_init(barrier, attributes, count) }
}

pub unsafe extern "C" fn destroy(barrier: *mut c_void) -> c_int {
    watch::forget(barrier as usize);
    // SAFETY: the program's own call, passed on.
    unsafe { real::pthread_barrier_destroy(barrier) }
}

pub unsafe extern "C" fn wait(barrier: *mut c_void, caller: Caller) -> c_int {
    // SAFETY: the program's own call, passed on.
    event::meet(Barrier, barrier as usize, caller, || unsafe {
        real::pthread_barrier_wait(barrier)
    })
}
