//! The dynamic loader's own locks, which it takes by a private route.

use std::ffi::{c_int, c_void};
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use lockorder::engine::{LockKind, Mode};

use super::glibc::Mutex;
use super::lock::{AtFork, Lock};
use super::{loader, real, tasks};
use crate::protocol::Family;

/// Two neighbouring fields of `_rtld_global`.
#[repr(C)]
pub struct LoaderLocks {
    /// Held while libraries are loaded, unloaded or searched, and their constructors run.
    pub load: LoaderLock,
    /// Held while the list of libraries is changed, or walked by `dl_iterate_phdr`.
    pub list: LoaderLock,
}

#[repr(transparent)]
pub struct LoaderLock(Mutex);

impl LoaderLocks {
    /// Their place differs from one glibc to the next. So this takes `list`, by a walk, and looks
    /// for the recursive mutex that this thread then owns.
    pub fn find() -> Option<&'static LoaderLocks> {
        type Found = Option<&'static LoaderLocks>;

        unsafe extern "C" fn look(
            _: *mut libc::dl_phdr_info,
            _: usize,
            found: *mut c_void,
        ) -> c_int {
            let (state, me) = (loader::object("_rtld_global").unwrap_or(0..0), tasks::id());
            let starts = state.start..state.end.saturating_sub(size_of::<LoaderLocks>());
            // SAFETY: each candidate lies within the loader's state, which is never freed, and is
            // made of atomic integers. `find` passed its `Found`.
            unsafe {
                let mut candidates = starts.step_by(8).map(|at| &*(at as *const LoaderLocks));
                *found.cast::<Found>() = candidates.find(|LoaderLocks { load, list }| {
                    let is_recursive = |lock: &LoaderLock| lock.0.kind() == LockKind::Recursive;
                    is_recursive(load)
                        && is_recursive(list)
                        && list.is_locked()
                        && list.is_owned_by(me)
                });
            }
            1
        }

        let mut found: Found = None;
        // SAFETY: `look` expects a `Found`.
        unsafe { real::dl_iterate_phdr(Some(look), ptr::from_mut(&mut found).cast()) };
        found.inspect(|locks| real::LOAD_LOCK.store(locks.load.raw(), Relaxed))
    }
}

impl LoaderLock {
    pub fn is_owned_by(&self, thread: u64) -> bool {
        self.0.owner() == thread
    }

    /// Ends a hold that `acquire` began.
    pub fn release(&self) {
        // SAFETY: the loader initialised the mutex, which refuses an unlock by another than its owner.
        unsafe { real::pthread_mutex_unlock(self.raw()) };
    }
}

impl Lock for LoaderLock {
    const FAMILY: Family = Family::Loader;

    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
    fn acquire(&self, mode: Mode) -> c_int {
        self.0.acquire(mode)
    }
    fn try_acquire(&self, mode: Mode) -> c_int {
        self.0.try_acquire(mode)
    }
    fn kind(&self) -> LockKind {
        LockKind::Recursive
    }
    fn at_fork(&self) -> AtFork {
        AtFork::Reset
    }
}
