//! What every function does on the way in and out.

use std::ffi::c_int;
use std::time::{Duration, Instant};
use std::{io, thread};

use thr410::Error;
use thr410::internal::{Call, Effect, Subject};

use crate::misbehave;

/// Why a call failed. C gets it negated.
#[derive(Clone, Copy)]
pub struct Errno(pub c_int);

pub const INVALID: Errno = Errno(libc::EINVAL);
pub const NO_SUCH_THREAD: Errno = Errno(libc::ESRCH);
pub const NOT_LOCKED: Errno = Errno(libc::EPERM);

impl Errno {
    /// Why the C library's last call failed.
    pub fn last() -> Self {
        io::Error::last_os_error().into()
    }
}

impl From<io::Error> for Errno {
    fn from(error: io::Error) -> Self {
        Self(error.raw_os_error().unwrap_or(libc::EIO))
    }
}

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

/// Fails with `error` unless `condition` holds.
pub fn require(condition: bool, error: Errno) -> Result<(), Errno> {
    condition.then_some(()).ok_or(error)
}

/// Begins a call, which lasts until the result is dropped. Reports and the trace use this name for
/// it, and say nothing of the Rust calls inside it.
pub fn enter(name: &'static str, subject: Subject, effect: Effect) -> Call {
    misbehave::perhaps();
    record(name, subject, effect)
}

/// The same, for a step that the program did not ask for by name.
pub fn record(name: &'static str, subject: Subject, effect: Effect) -> Call {
    // SAFETY: every object in this crate is C's, which keeps it alive while a thread waits for it.
    unsafe { Call::recorded(subject, name, effect) }
}

/// Begins a call that has no bearing on other threads.
pub fn enter_plain(name: &'static str) -> Call {
    enter(name, Subject::None, Effect::None)
}

/// Runs the body of a call that returns a number, or a negative one on error.
pub fn number_from(body: impl FnOnce() -> Result<c_int, Errno>) -> c_int {
    body().unwrap_or_else(|Errno(code)| -code)
}

/// Runs the body of a call that returns zero, or a negative number on error.
pub fn zero_from(body: impl FnOnce() -> Result<(), Errno>) -> c_int {
    number_from(|| body().map(|()| 0))
}

/// Under a seed, passes a moment of a wait for something outside the process, which began at `start`.
///
/// We keep the turn at first, so that a quick answer does not change the schedule. A slow one may
/// depend on another of our threads.
pub fn pause_for_outsider(start: Instant) {
    const PAUSE: Duration = Duration::from_millis(1);
    thread::sleep(PAUSE);
    if start.elapsed() > Duration::from_secs(1) {
        thr410::sleep(PAUSE);
    }
}
