//! C11's `<threads.h>`. In glibc these are the pthread functions with other status codes, called
//! by a private route that no preloaded library sees.

use std::ffi::{c_int, c_void};
use std::ptr;

use libc::{pthread_cond_t, pthread_mutex_t, pthread_t, timespec};

use super::{condvar, mutex, thread};
use crate::stack::Caller;
use crate::sys::glibc::Mutex;
use crate::sys::real::{self, Routine};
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

pub unsafe extern "C" fn init(mutex: *mut pthread_mutex_t, kind: c_int, caller: Caller) -> c_int {
    // SAFETY: the program's own call, passed on, after which the mutex is initialised.
    unsafe {
        let status = real::mtx_init(mutex, kind);
        if status == 0 {
            calls::initialised(&*mutex.cast::<Mutex>(), caller);
        }
        status
    }
}

pub unsafe extern "C" fn cnd_init(it: *mut pthread_cond_t, caller: Caller) -> c_int {
    // SAFETY: this is how glibc defines the call.
    translate(unsafe { condvar::init(it, ptr::null(), caller) })
}

/// The routine returns an `int`, in the register that a pointer would be in.
pub unsafe extern "C" fn create(
    handle: *mut pthread_t,
    routine: Routine,
    argument: *mut c_void,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    thread::spawn(routine, argument, caller, |routine, argument| unsafe {
        real::thrd_create(handle, routine, argument)
    })
}

pub unsafe extern "C" fn join(
    handle: pthread_t,
    result: Option<&mut c_int>,
    caller: Caller,
) -> c_int {
    let mut wide = ptr::null_mut();
    // SAFETY: this is how glibc defines the call.
    let status = unsafe { thread::join(handle, &mut wide, caller) };
    if let Some(result) = result {
        *result = wide as usize as c_int;
    }
    translate(status)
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
    signal = condvar::signal, (condvar: *mut pthread_cond_t);
    broadcast = condvar::broadcast, (condvar: *mut pthread_cond_t);
    wait = condvar::wait, (condvar: *mut pthread_cond_t, mutex: &Mutex);
    timed_wait = condvar::timed_wait, (condvar: *mut pthread_cond_t, mutex: &Mutex, until: *const timespec);
}
