#![doc = include_str!("../README.md")]

#[cfg(panic = "abort")]
compile_error!("thr410-capi needs `panic = \"unwind\"`, because `thr_exit` unwinds through it");

// The functions are for C alone. Each trusts its pointers to be null or as its header says.
mod console;
mod group;
mod locks;
mod misbehave;
mod object;
mod process;
mod simics;
mod stream;
mod syscall;
mod thread;

use std::ffi::c_int;

use thr410::Error;

/// Why a call failed. C gets it negated.
#[derive(Clone, Copy)]
struct Errno(c_int);

const INVALID: Errno = Errno(libc::EINVAL);
const NO_SUCH_THREAD: Errno = Errno(libc::ESRCH);
const NOT_LOCKED: Errno = Errno(libc::EPERM);

impl From<Error> for Errno {
    fn from(error: Error) -> Self {
        match error {
            Error::AlreadyInitialized => Self(libc::EALREADY),
            Error::StackTooLarge(_) | Error::OutOfMemory => Self(libc::ENOMEM),
            Error::OutOfThreads => Self(libc::EAGAIN),
            Error::UnknownThread(_) => NO_SUCH_THREAD,
            Error::Os(code) => Self(code),
            _ => INVALID,
        }
    }
}

/// Runs the body of a call that returns a number, or a negative one on error.
fn call_for_number(body: impl FnOnce() -> Result<c_int, Errno>) -> c_int {
    misbehave::perhaps();
    body().unwrap_or_else(|Errno(code)| -code)
}

/// Runs the body of a call that returns zero, or a negative number on error.
fn call(body: impl FnOnce() -> Result<(), Errno>) -> c_int {
    call_for_number(|| body().map(|()| 0))
}

/// Fails with `error` unless `condition` holds.
fn require(condition: bool, error: Errno) -> Result<(), Errno> {
    condition.then_some(()).ok_or(error)
}
