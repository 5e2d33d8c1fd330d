//! `pthread_rwlock_*`.

use std::ffi::{c_int, c_void};

use libc::{clockid_t, pthread_rwlock_t, timespec};
use lockorder::engine::Mode::{Exclusive, Shared};

use crate::stack::Caller;
use crate::sys::glibc::RwLock;
use crate::sys::lock::Lock;
use crate::sys::real;
use crate::watch::lock as calls;

pub unsafe extern "C" fn init(
    lock: *mut pthread_rwlock_t,
    attributes: *const c_void,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on, after which the lock is initialised.
    unsafe {
        let status = real::pthread_rwlock_init(lock, attributes);
        if status == 0 {
            calls::initialised(&*lock.cast::<RwLock>(), caller);
        }
        status
    }
}

pub unsafe extern "C" fn destroy(lock: &RwLock, caller: Caller) -> c_int {
    // SAFETY: the program's own call, passed on.
    calls::destroy(lock, caller, || unsafe {
        real::pthread_rwlock_destroy(lock.raw())
    })
}

pub unsafe extern "C" fn read(lock: &RwLock, caller: Caller) -> c_int {
    calls::lock(lock, Shared, caller)
}

pub unsafe extern "C" fn try_read(lock: &RwLock, caller: Caller) -> c_int {
    calls::try_lock(lock, Shared, caller)
}

pub unsafe extern "C" fn timed_read(
    lock: &RwLock,
    until: *const timespec,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    calls::timed_lock(lock, Shared, caller, || unsafe {
        real::pthread_rwlock_timedrdlock(lock.raw(), until)
    })
}

pub unsafe extern "C" fn clock_read(
    lock: &RwLock,
    clock: clockid_t,
    until: *const timespec,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    calls::timed_lock(lock, Shared, caller, || unsafe {
        real::pthread_rwlock_clockrdlock(lock.raw(), clock, until)
    })
}

pub unsafe extern "C" fn write(lock: &RwLock, caller: Caller) -> c_int {
    calls::lock(lock, Exclusive, caller)
}

pub unsafe extern "C" fn try_write(lock: &RwLock, caller: Caller) -> c_int {
    calls::try_lock(lock, Exclusive, caller)
}

pub unsafe extern "C" fn timed_write(
    lock: &RwLock,
    until: *const timespec,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    calls::timed_lock(lock, Exclusive, caller, || unsafe {
        real::pthread_rwlock_timedwrlock(lock.raw(), until)
    })
}

pub unsafe extern "C" fn clock_write(
    lock: &RwLock,
    clock: clockid_t,
    until: *const timespec,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    calls::timed_lock(lock, Exclusive, caller, || unsafe {
        real::pthread_rwlock_clockwrlock(lock.raw(), clock, until)
    })
}

pub unsafe extern "C" fn unlock(lock: *mut pthread_rwlock_t, caller: Caller) -> c_int {
    // SAFETY: the program's own call, passed on. The reference ends before the lock can be freed.
    unsafe {
        calls::unlocking(&*lock.cast::<RwLock>(), caller);
        real::pthread_rwlock_unlock(lock)
    }
}
