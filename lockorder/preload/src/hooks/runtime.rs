//! Hooks that keep the checker in step with the C runtime.

use std::ffi::{c_int, c_void};

use crate::sys::real::{self, Destructor, Handler};
use crate::watch;

/// The library's constructor. Other libraries' constructors run earlier, and may well call a hook.
pub extern "C" fn start() {
    watch::shielded(|_| watch::start());
}

/// What `pthread_atfork` calls. The checker's handlers have to be the first.
pub unsafe extern "C" fn register_atfork(
    prepare: Handler,
    parent: Handler,
    child: Handler,
    library: *mut c_void,
) -> c_int {
    start();
    // SAFETY: the program's own call, passed on.
    unsafe { real::__register_atfork(prepare, parent, child, library) }
}

/// The checker's key has to be among the first 32, as setting a later one calls `calloc`.
pub unsafe extern "C" fn key_create(
    key: *mut libc::pthread_key_t,
    destructor: Destructor,
) -> c_int {
    start();
    // SAFETY: the program's own call, passed on.
    unsafe { real::pthread_key_create(key, destructor) }
}
