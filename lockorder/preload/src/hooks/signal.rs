//! The calls that set a signal's action, or a thread's mask.

use std::ffi::c_int;
use std::ptr;

use libc::{SIG_ERR, pthread_t, sighandler_t, sigset_t};

use crate::sys::{real, signals};
use crate::watch::handlers;

pub unsafe extern "C" fn sigaction(
    signal: c_int,
    action: *const libc::sigaction,
    earlier: *mut libc::sigaction,
) -> c_int {
    // SAFETY: the program's own call, passed on. Each pointer is null or to a `sigaction`.
    unsafe {
        let (mut action, mut status) = (action.as_ref().copied(), 0);
        let wanted = action.map(|action| action.sa_sigaction);
        let handler = handlers::replace(signal, wanted, |handler| {
            if let (Some(action), Some(handler)) = (&mut action, handler) {
                action.sa_sigaction = handler;
            }
            let action = action.as_ref().map_or(ptr::null(), ptr::from_ref);
            status = real::sigaction(signal, action, earlier);
            let earlier = earlier.as_ref().filter(|_| status == 0);
            earlier.map_or(SIG_ERR, |earlier| earlier.sa_sigaction)
        });
        if handler != SIG_ERR {
            (*earlier).sa_sigaction = handler;
        }
        status
    }
}

macro_rules! sets_handler {
    ($($name:ident),*) => {$(
        pub unsafe extern "C" fn $name(signal: c_int, handler: sighandler_t) -> sighandler_t {
            // SAFETY: the program's own call, passed on.
            handlers::replace(signal, Some(handler), |installed| unsafe {
                real::$name(signal, installed.unwrap_or(handler))
            })
        }
    )*};
}

sets_handler!(signal, sysv_signal, sigset);

macro_rules! sets_mask {
    ($($name:ident),*) => {$(
        pub unsafe extern "C" fn $name(how: c_int, set: *const sigset_t, earlier: *mut sigset_t) -> c_int {
            // SAFETY: the program's own call, passed on.
            let status = unsafe { real::$name(how, set, earlier) };
            signals::forget_mask();
            status
        }
    )*};
}

sets_mask!(sigprocmask, pthread_sigmask);

/// Asynchronous cancellation is a handler of the C library's.
pub unsafe extern "C" fn cancel(thread: pthread_t) -> c_int {
    signals::expect_handlers();
    // SAFETY: the program's own call, passed on.
    unsafe { real::pthread_cancel(thread) }
}
