//! `pthread_spin_*`.

use std::ffi::c_int;

use libc::pthread_spinlock_t;
use lockorder::engine::Mode::Exclusive;

use crate::stack::Caller;
use crate::sys::glibc::SpinLock;
use crate::sys::lock::Lock;
use crate::sys::real;
use crate::watch::{self, identity, lock as calls};

pub unsafe extern "C" fn init(lock: *mut pthread_spinlock_t, shared: c_int) -> c_int {
    calls::initialising(lock as usize);
    // SAFETY: the program's own call, passed on.
    let status = unsafe { real::pthread_spin_init(lock, shared) };
    if status == 0 && shared == libc::PTHREAD_PROCESS_SHARED {
        // SAFETY: the lock has just been initialised.
        let lock = unsafe { &*lock.cast::<SpinLock>() };
        watch::with(|me| identity::register(me.process, lock, true));
    }
    status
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
