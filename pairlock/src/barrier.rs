//! An asymmetric pair of fences: free for readers, and a system call for the writer.
//!
//! [`heavy`] makes every running thread of the process execute a full fence, so whichever side of it
//! a [`light`] falls on, the two order memory as a pair of `SeqCst` fences would.

pub(crate) use imp::*;

#[cfg(all(target_os = "linux", not(miri), not(loom)))]
mod imp {
    use std::io;
    use std::sync::atomic::Ordering::{Relaxed, SeqCst};
    use std::sync::atomic::{AtomicU8, compiler_fence};

    // The commands of membarrier(2).
    const GLOBAL: libc::c_int = 1 << 0;
    const PRIVATE_EXPEDITED: libc::c_int = 1 << 3;
    const REGISTER_PRIVATE_EXPEDITED: libc::c_int = 1 << 4;

    const UNTRIED: u8 = 0;
    const READY: u8 = 1;
    const REFUSED: u8 = 2;

    /// Only advice to readers. Safety rests on `heavy`, which returns only after a barrier.
    static STATUS: AtomicU8 = AtomicU8::new(UNTRIED);

    /// Asks the kernel for the barrier, once. That can take a grace period of some milliseconds.
    #[inline]
    pub(crate) fn register() {
        if STATUS.load(Relaxed) == UNTRIED {
            ask_kernel();
        }
    }

    #[cold]
    fn ask_kernel() {
        // A sandbox can tell the two commands apart, so both are tried.
        let works =
            membarrier(REGISTER_PRIVATE_EXPEDITED).is_ok() && membarrier(PRIVATE_EXPEDITED).is_ok();
        STATUS.fetch_max(if works { READY } else { REFUSED }, Relaxed);
    }

    #[inline]
    pub(crate) fn is_ready() -> bool {
        STATUS.load(Relaxed) == READY
    }

    #[inline]
    pub(crate) fn light() {
        // SeqCst: pairs with the barrier in `heavy`.
        // Unmodelled: loom has no compiler fence or kernel, so it runs a model of this module.
        compiler_fence(SeqCst);
    }

    /// Panics if the kernel has withdrawn the barrier, since reads may then be running unseen.
    pub(crate) fn heavy() {
        let Err(error) = membarrier(PRIVATE_EXPEDITED) else {
            return;
        };
        STATUS.store(REFUSED, Relaxed);
        // The global barrier is slow, but needs neither registration nor kernel memory.
        assert!(
            membarrier(GLOBAL).is_ok(),
            "pairlock cannot write safely: membarrier worked earlier and now fails with \"{error}\"; \
             allow it in the sandbox, or make the lock with PairLock::new_counted"
        );
    }

    fn membarrier(command: libc::c_int) -> io::Result<()> {
        // SAFETY: the call takes no pointer and changes no memory.
        match unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }
}

/// Elsewhere there is no barrier, so readers never leave out their fence.
#[cfg(all(any(not(target_os = "linux"), miri), not(loom)))]
mod imp {
    #[inline]
    pub(crate) fn register() {}

    #[inline]
    pub(crate) fn is_ready() -> bool {
        false
    }

    pub(crate) fn light() {
        unreachable!("a read left out its fence on a system with no barrier");
    }

    pub(crate) use light as heavy;
}

/// The models assume that the kernel orders each `light` wholly before or after each `heavy`. They
/// do that through a shared word, since a real fence would also pair `light` with other fences.
#[cfg(loom)]
mod imp {
    use std::cell::Cell;
    use std::sync::atomic::Ordering::{AcqRel, SeqCst};

    use crate::sys::{AtomicUsize, fence, per_process};

    // All the threads of a model run on one real thread.
    std::thread_local!(static READY: Cell<bool> = const { Cell::new(false) });

    per_process! {
        pub(crate) fn meeting_point() -> &AtomicUsize = AtomicUsize::new(0);
    }

    pub(crate) fn set_ready(ready: bool) {
        READY.set(ready);
    }

    pub(crate) fn register() {}

    pub(crate) fn is_ready() -> bool {
        READY.get()
    }

    pub(crate) fn light() {
        // AcqRel: pairs with the same operation, done for `heavy`.
        meeting_point().fetch_add(1, AcqRel);
    }

    pub(crate) fn heavy() {
        light();
        // SeqCst: pairs with the fence in `announce`, since one turn can have both kinds of read.
        fence(SeqCst);
    }
}
