//! What can go wrong.

use std::collections::TryReserveError;
use std::{fmt, io};

use crate::tid::Tid;

/// Why a call failed. The library stays usable after each of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// [`init`](crate::init) came after another `init`, or after the first thread was spawned.
    AlreadyInitialized,
    /// The main stack cannot grow by this many bytes.
    StackTooLarge(usize),
    /// What a closure captures, this many bytes, would fill most of its thread's stack.
    ClosureTooLarge(usize),
    /// Memory, address space or the kernel's allowance of mappings has run out.
    OutOfMemory,
    /// The system allows no more threads, or every free id belongs to an unjoined one.
    OutOfThreads,
    /// This process has no such thread.
    UnknownThread(Tid),
    /// The thread cannot run, being inside [`deschedule`](crate::kernel::deschedule).
    Descheduled(Tid),
    /// The thread is not inside [`deschedule`](crate::kernel::deschedule).
    NotDescheduled(Tid),
    /// The thread has no exception stack: this crate did not start it, and it did not call `init`.
    ForeignThread(Tid),
    /// The C library refused, with this `errno`.
    Os(i32),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::AlreadyInitialized => {
                f.write_str("the stack size is already set, by `init` or by the first `spawn`")
            }
            Self::StackTooLarge(size) => write!(
                f,
                "the main stack cannot grow by {size} bytes; ask for less, or see `ulimit -Hs`"
            ),
            Self::ClosureTooLarge(size) => write!(
                f,
                "a closure of {size} bytes is too large for a thread's stack; box what it captures"
            ),
            Self::OutOfMemory => f.write_str("out of memory or address space for a new thread"),
            Self::OutOfThreads => f.write_str("out of threads or thread ids; join some first"),
            Self::UnknownThread(id) => write!(f, "this process has no thread {id}"),
            Self::Descheduled(id) => write!(f, "thread {id} is descheduled"),
            Self::NotDescheduled(id) => write!(f, "thread {id} is not descheduled"),
            Self::ForeignThread(id) => write!(
                f,
                "thread {id} has no exception stack: thr410 did not start it, nor did it call `init`"
            ),
            Self::Os(code) => io::Error::from_raw_os_error(code).fmt(f),
        }
    }
}

impl std::error::Error for Error {}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error {
            Error::Os(code) => return Self::from_raw_os_error(code),
            Error::OutOfMemory => io::ErrorKind::OutOfMemory,
            Error::OutOfThreads => io::ErrorKind::WouldBlock,
            Error::UnknownThread(_) => io::ErrorKind::NotFound,
            _ => io::ErrorKind::InvalidInput,
        };
        Self::new(kind, error)
    }
}

/// For `map_err` on a collection that could not grow.
pub(crate) fn out_of_memory(_: TryReserveError) -> Error {
    Error::OutOfMemory
}
