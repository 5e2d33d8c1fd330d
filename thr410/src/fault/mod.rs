//! What happens when a thread faults.
//!
//! Every thread that this crate starts has an exception stack of its own, as does the thread that
//! called [`init`](crate::init). By default, a fault in one of them prints a line such as this:
//!
//! ```text
//! thr410: thread 4102 faulted: stack overflow at address 0x7f3a5c1dcff8
//! ```
//!
//! It then goes to whoever handled the signal before this crate did, such as AddressSanitizer. If
//! nobody did, the process dies of the signal. A fault in any other thread goes there unreported.
//!
//! A thread can [install a handler](set_handler) to repair the cause and try again.

mod context;
mod signal;

use std::fmt;

pub use context::{RawHandler, set_raw_handler};
pub(crate) use context::{enter, leave, overflow_zone};
pub(crate) use signal::install;

use crate::error::Error;
use crate::tid::Tid;

/// A fault, as its handler sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The thread that faulted, and that the handler runs on.
    pub thread: Tid,
    /// What it did.
    pub cause: Cause,
    /// The address that it tried to use, or that of the instruction if memory was not the cause.
    pub address: usize,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "thread {} faulted: ", self.thread)?;
        write!(f, "{} at address {:#x}", self.cause, self.address)
    }
}

/// The kinds of fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The thread reached the guard below its own stack.
    StackOverflow,
    /// It used an address that is not mapped, or in a way that the page forbids (`SIGSEGV`).
    Segmentation,
    /// It used a mapped address with nothing behind it, as past the end of a file (`SIGBUS`).
    Bus,
    /// It executed something that is not an instruction (`SIGILL`).
    IllegalInstruction,
    /// It divided by zero, or the like (`SIGFPE`).
    Arithmetic,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::StackOverflow => "stack overflow",
            Self::Segmentation => "segmentation fault",
            Self::Bus => "bus error",
            Self::IllegalInstruction => "illegal instruction",
            Self::Arithmetic => "arithmetic error",
        })
    }
}

/// A handler's answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// Run the faulting instruction again. If it faults again, so does the handler run again.
    Retry,
    /// Report the fault and pass it on, as if there were no handler.
    GiveUp,
}

/// Sets the calling thread's fault handler. It stays until it is replaced or cleared.
///
/// The handler runs on the thread's own exception stack, so it works after a stack overflow, and
/// while other threads are inside theirs. A panic or a fault inside it ends the process.
///
/// # Errors
///
/// [`Error::ForeignThread`] if the calling thread has no exception stack.
///
/// # Safety
///
/// The handler runs in a signal handler, in the middle of whatever the thread was doing. It must do
/// only what is safe there: see `signal-safety(7)`. In particular it must not allocate, print with
/// `std`, or use a lock, this crate's included.
///
/// # Examples
///
/// Making a page usable when it is first touched:
///
/// ```
/// use thr410::fault::{self, Action, Fault};
///
/// fn open_page(fault: &Fault) -> Action {
///     let page = (fault.address & !4095) as *mut _;
///     match unsafe { libc::mprotect(page, 4096, libc::PROT_READ | libc::PROT_WRITE) } {
///         0 => Action::Retry,
///         _ => Action::GiveUp,
///     }
/// }
///
/// let child = thr410::spawn(|| unsafe {
///     fault::set_handler(open_page).unwrap();
///     let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
///     let page = libc::mmap(std::ptr::null_mut(), 4096, libc::PROT_NONE, flags, -1, 0);
///     page.cast::<u8>().write_volatile(7);
///     page.cast::<u8>().read_volatile()
/// })?;
/// assert_eq!(child.join().unwrap(), 7);
/// # Ok::<(), thr410::Error>(())
/// ```
#[doc(alias = "swexn")]
pub unsafe fn set_handler(handler: fn(&Fault) -> Action) -> Result<(), Error> {
    if context::overflow_zone().is_none() {
        return Err(Error::ForeignThread(crate::kernel::gettid()));
    }
    context::set_handler(Some(handler));
    Ok(())
}

/// Removes the calling thread's fault handler, if it has one. A handler may call this.
pub fn clear_handler() {
    context::set_handler(None);
}
