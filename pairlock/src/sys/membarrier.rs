//! The process-wide barrier on Linux: free for readers, and a system call for the writer.

use std::io;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

pub(crate) use crate::sys::signal_fence as light;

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
    let works = expedited(membarrier).is_ok();
    STATUS.fetch_max(if works { READY } else { REFUSED }, Relaxed);
}

#[inline]
pub(crate) fn is_ready() -> bool {
    STATUS.load(Relaxed) == READY
}

/// Panics if the kernel has withdrawn the barrier, since reads may then be running unseen.
pub(crate) fn heavy() {
    let Err(error) = expedited(membarrier) else {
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

/// Runs the quick barrier, registering if need be. That can be needed twice: a fork copies the
/// kernel's record before our memory, so a child can find `READY` and yet be unregistered.
fn expedited(mut run: impl FnMut(libc::c_int) -> io::Result<()>) -> io::Result<()> {
    run(PRIVATE_EXPEDITED).or_else(|_| {
        run(REGISTER_PRIVATE_EXPEDITED)?;
        run(PRIVATE_EXPEDITED)
    })
}

fn membarrier(command: libc::c_int) -> io::Result<()> {
    // SAFETY: the call takes no pointer and changes no memory.
    match unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many barriers `expedited` gets from a kernel that refuses one command, if it succeeds.
    fn barriers(mut registered: bool, refused: libc::c_int) -> Option<u32> {
        let mut count = 0;
        let kernel = |command| {
            match command {
                _ if command == refused => return Err(io::ErrorKind::Unsupported.into()),
                REGISTER_PRIVATE_EXPEDITED => registered = true,
                PRIVATE_EXPEDITED if registered => count += 1,
                _ => return Err(io::ErrorKind::PermissionDenied.into()),
            }
            Ok(())
        };
        expedited(kernel).ok().map(|()| count)
    }

    #[test]
    fn an_unregistered_process_registers_and_then_runs_the_barrier() {
        assert_eq!(barriers(false, GLOBAL), Some(1));
        assert_eq!(barriers(true, REGISTER_PRIVATE_EXPEDITED), Some(1));
    }

    #[test]
    fn either_command_alone_is_not_enough() {
        assert_eq!(barriers(false, REGISTER_PRIVATE_EXPEDITED), None);
        assert_eq!(barriers(false, PRIVATE_EXPEDITED), None);
    }
}
