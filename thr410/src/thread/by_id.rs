//! Calls that name a thread by its id alone.

use std::ffi::c_void;

use super::runtime::Runtime;
use crate::error::Error;
use crate::kernel::{self, Caller};
use crate::sys::linux;
use crate::tid::Tid;

/// Yields in favour of one thread, which need not be one that this crate started.
///
/// Linux has no directed yield, so this checks the target and then yields to whichever thread the
/// scheduler picks.
///
/// # Errors
///
/// [`Error::UnknownThread`] unless the thread is alive or still to be joined, and
/// [`Error::Descheduled`] if it is asleep in [`deschedule`](kernel::deschedule).
pub fn yield_to(id: Tid) -> Result<(), Error> {
    if has_ended(id).is_none() && !linux::is_alive(id.as_raw()) {
        return Err(Error::UnknownThread(id));
    }
    if Caller::Program.is_descheduled(id) {
        return Err(Error::Descheduled(id));
    }
    kernel::yield_now();
    Ok(())
}

/// Whether a thread has ended, if it is in the table.
pub fn has_ended(id: Tid) -> Option<bool> {
    Runtime::get()?.table.has_ended(id)
}

/// Makes the caller the owner of a thread that anyone may join, and returns whether it could.
pub fn claim(id: Tid) -> bool {
    Runtime::get().is_some_and(|runtime| runtime.table.claim(id))
}

/// Waits for a thread, reaps it, and returns its exit status.
///
/// # Safety
///
/// The caller owns the thread, and gives it up.
pub unsafe fn join(id: Tid) -> *mut c_void {
    let table = &Runtime::running().table;
    table.wait(id, None);
    table.remove(id).reap()
}
