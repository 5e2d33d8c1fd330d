//! `pthread_spin_*`.

use std::ffi::c_int;

use libc::pthread_spinlock_t;
use lockorder::engine::Mode::Exclusive;

use crate::stack::Caller;
use crate::sys::glibc::SpinLock;
use crate::sys::lock::{AtFork, Lock};
use crate::sys::real;
use crate::watch::lock as calls;

pub unsafe extern "C" fn init(
    lock: *mut pthread_spinlock_t,
    shared: c_int,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on, after which the lock is initialised.
    unsafe {
        let status = real::pthread_spin_init(lock, shared);
        if status == 0 {
            let at_fork = AtFork::shared_if(shared == libc::PTHREAD_PROCESS_SHARED);
            calls::initialised_as(&*lock.cast::<SpinLock>(), at_fork, caller);
        }
        status
    }
}

pub unsafe extern "C" fn destroy(lock: &SpinLock, caller: Caller) -> c_int {
    // SAFETY: the program's own call, passed on.
    calls::destroy(lock, caller, || unsafe {
        real::pthread_spin_destroy(lock.raw())
    })
}

pub unsafe extern "C" fn lock(lock: &SpinLock, caller: Caller) -> c_int {
    calls::lock(lock, Exclusive, caller)
}

pub unsafe extern "C" fn try_lock(lock: &SpinLock, caller: Caller) -> c_int {
    calls::try_lock(lock, Exclusive, caller)
}

pub unsafe extern "C" fn unlock(lock: *mut pthread_spinlock_t, caller: Caller) -> c_int {
    // SAFETY: the program's own call, passed on. The reference ends before the lock can be freed.
    unsafe {
        calls::unlocking(&*lock.cast::<SpinLock>(), caller);
        real::pthread_spin_unlock(lock)
    }
}
