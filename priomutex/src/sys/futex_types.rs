//! What the futex calls and their stand-in under loom have in common.

use std::io;

/// The bits of a futex word that hold its owner's thread id. The kernel keeps flags in the rest.
pub(crate) const OWNER: u32 = libc::FUTEX_TID_MASK;

/// A thread as the kernel knows it. Neither number is 0.
#[derive(Clone, Copy)]
pub(crate) struct Thread {
    pub(crate) process: u32,
    pub(crate) id: u32,
}

/// The errors of `futex(2)`, grouped by what a caller can do about them.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(loom, expect(dead_code, reason = "the stand-in refuses nothing"))]
pub(crate) enum Error {
    /// `EAGAIN`, `EINTR` or `ENOMEM`: the word changed, its owner is in the middle of exiting, a
    /// signal came, or the kernel is short of memory.
    Again,
    /// `ETIMEDOUT`.
    TimedOut,
    /// `EDEADLK`: the wait would close a cycle of threads that wait for each other.
    Deadlock,
    /// `ESRCH`: the thread that the word names has ended.
    NoOwner,
    /// `EINVAL`, `EFAULT` or `EACCES`: an address is not valid, or disagrees with what the kernel
    /// knows of the futex.
    Mismatch(i32),
    /// `ENOSYS`, `EPERM` or anything else: the kernel lacks the operation, or forbids it.
    Refused(i32),
}

impl Error {
    /// Panics over an error that trying again cannot mend.
    #[cold]
    pub(crate) fn raise(self, operation: &str) -> ! {
        match self {
            Self::Mismatch(code) | Self::Refused(code) => {
                let cause = io::Error::from_raw_os_error(code);
                panic!("PiMutex needs {operation}, which the kernel refused: {cause}")
            }
            _ => panic!("{operation} failed in a way that futex(2) does not list: {self:?}"),
        }
    }
}
