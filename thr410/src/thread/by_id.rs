//! Calls that name a thread by its id alone.

use std::ffi::c_void;

use super::runtime::Runtime;
use crate::call::Call;
use crate::error::Error;
use crate::kernel::{self, Caller};
use crate::report::{Effect, Subject};
use crate::sys::linux;
use crate::tid::Tid;
use crate::{replay, settings};

/// Yields in favour of one thread, which need not be one that this crate started.
///
/// Linux has no directed yield, so this checks the target and then yields to whichever thread the
/// scheduler picks. Under `THR410_SEED` the target runs next, if it is ready to.
///
/// # Errors
///
/// [`Error::UnknownThread`] unless the thread is alive or still to be joined, and
/// [`Error::Descheduled`] if it is asleep in [`deschedule`](kernel::deschedule).
pub fn yield_to(id: Tid) -> Result<(), Error> {
    let _call = Call::about(Subject::Thread(id), "yield_to", Effect::Yields);
    let is_alive = || match settings::seed() {
        Some(_) => replay::knows(id) || id == kernel::gettid(),
        None => linux::is_alive(id.as_raw()),
    };
    if has_ended(id).is_none() && !is_alive() {
        return Err(Error::UnknownThread(id));
    }
    if kernel::is_descheduled(Caller::Program, id) {
        return Err(Error::Descheduled(id));
    }
    kernel::yield_in_favour_of(Some(id));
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
