//! The last steps of a thread.
//!
//! They run as the destructor of a `pthread` key, so they run whether the thread returns or calls
//! `pthread_exit`. The C library calls such destructors in up to four rounds, each round for the keys
//! that were set in the one before. We put ours off until the third. By then the program's own are
//! done, and the sanitizers, which wait for the fourth, still know the thread.

use std::ffi::c_void;
use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::runtime::Runtime;
use crate::call::Call;
use crate::error::Error;
use crate::sys::linux::ExitHook;
use crate::tid::Tid;
use crate::{fault, kernel, replay};

/// Something to be told when a thread ends.
pub trait Watcher: Send + Sync {
    /// Called on the thread, after its last thread-local has been dropped. It must not panic.
    fn ended(&self, id: Tid);
}

/// What a thread has to do at its end.
pub(super) struct Exit {
    hook: &'static ExitHook,
    rounds_to_skip: u8,
    pub(super) watcher: Option<Arc<dyn Watcher>>,
}

impl Exit {
    pub(super) fn new() -> Result<Self, Error> {
        static HOOK: OnceCell<ExitHook> = OnceCell::new();
        Ok(Self {
            hook: HOOK.get_or_try_init(|| ExitHook::new(on_exit).map_err(Error::Os))?,
            rounds_to_skip: 2,
            watcher: None,
        })
    }

    /// # Safety
    ///
    /// The calling thread was started by `launch`, and has `this` to itself until it has exited.
    pub(super) unsafe fn arm(this: *mut Self) {
        // SAFETY: the caller's.
        unsafe { (*this).hook.arm(this.cast()) };
    }
}

unsafe extern "C" fn on_exit(exit: *mut c_void) {
    // SAFETY: this is what `arm` was given.
    let exit = unsafe { &mut *exit.cast::<Exit>() };
    if exit.rounds_to_skip > 0 {
        exit.rounds_to_skip -= 1;
        // SAFETY: as when it was first armed.
        return unsafe { Exit::arm(exit) };
    }
    let _call = Call::hidden();
    let (runtime, id) = (Runtime::running(), kernel::gettid());
    runtime.reap_orphans();
    fault::leave();
    runtime.table.end(id);
    if let Some(watcher) = exit.watcher.take() {
        watcher.ended(id);
    }
    replay::end_thread();
}
