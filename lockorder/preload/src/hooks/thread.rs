//! The start of a thread, and the joins.

use std::ffi::{c_int, c_void};

use libc::{clockid_t, pthread_t, timespec};

use crate::stack::Caller;
use crate::sys::real::{self, Routine};
use crate::watch::{self, join};

struct Start {
    routine: Routine,
    argument: *mut c_void,
    spawn: join::Spawn,
}

pub unsafe extern "C" fn create(
    handle: *mut pthread_t,
    attributes: *const c_void,
    routine: Routine,
    argument: *mut c_void,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    spawn(routine, argument, caller, |routine, argument| unsafe {
        real::pthread_create(handle, attributes, routine, argument)
    })
}

/// Stands for `real`, which starts a thread in the routine that it is given, or returns an error.
pub(super) fn spawn(
    routine: Routine,
    argument: *mut c_void,
    caller: Caller,
    real: impl FnOnce(Routine, *mut c_void) -> c_int,
) -> c_int {
    let start = watch::with(|me| {
        let spawn = join::Spawn::new(me.call(caller));
        Box::into_raw(Box::new(Start {
            routine,
            argument,
            spawn,
        }))
    });
    let Some(start) = start else {
        return real(routine, argument);
    };
    let status = real(begin, start.cast());
    if status != 0 {
        // SAFETY: no thread has started, so the box is still this one's.
        watch::with(|_| drop(unsafe { Box::from_raw(start) }));
    }
    status
}

/// `pthread_exit` unwinds through this frame, so it has nothing to drop.
unsafe extern "C" fn begin(start: *mut c_void) -> *mut c_void {
    let start = start.cast::<Start>();
    // SAFETY: `spawn` has given the box to this thread, and the routine is the program's.
    unsafe {
        let (routine, argument) = ((*start).routine, (*start).argument);
        join::arrive(|| Box::from_raw(start).spawn);
        routine(argument)
    }
}

pub unsafe extern "C" fn join(
    handle: pthread_t,
    result: *mut *mut c_void,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on, first with a time limit.
    unsafe {
        let briefly = |until: &timespec| real::pthread_timedjoin_np(handle, result, until);
        join::join(handle, caller, Some(briefly), || {
            real::pthread_join(handle, result)
        })
    }
}

macro_rules! limited_joins {
    ($($name:ident = $real:ident($($argument:ident: $type:ty),*);)*) => {$(
        pub unsafe extern "C" fn $name(
            handle: pthread_t, result: *mut *mut c_void, $($argument: $type,)* caller: Caller
        ) -> c_int {
            // SAFETY: the program's own call, passed on.
            unsafe {
                join::join(handle, caller, None::<fn(&timespec) -> c_int>, || {
                    real::$real(handle, result, $($argument),*)
                })
            }
        }
    )*};
}

limited_joins! {
    try_join = pthread_tryjoin_np();
    timed_join = pthread_timedjoin_np(until: *const timespec);
    clock_join = pthread_clockjoin_np(clock: clockid_t, until: *const timespec);
}
