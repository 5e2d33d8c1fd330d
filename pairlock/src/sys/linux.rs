//! Linux.

#[path = "membarrier.rs"]
pub(crate) mod barrier;

use std::ptr::{self, NonNull};

pub(super) fn zeroed<T>() -> Option<NonNull<T>> {
    const { assert!(align_of::<T>() <= 4096) };
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: this makes a new mapping, wherever there is room.
    let memory = unsafe { libc::mmap(ptr::null_mut(), size_of::<T>(), access, kind, -1, 0) };
    NonNull::new(memory.cast()).filter(|_| memory != libc::MAP_FAILED)
}

/// Unlike a fork handler, this covers `_Fork` too. It needs Linux 4.14.
pub(super) fn zeroed_at_each_fork<T>() -> Option<NonNull<T>> {
    let memory = zeroed::<T>()?;
    // SAFETY: the advice covers only the new mapping.
    let takes =
        |advice| unsafe { libc::madvise(memory.as_ptr().cast(), size_of::<T>(), advice) } == 0;
    // Some emulators accept any advice, and follow none.
    (takes(libc::MADV_WIPEONFORK) && !takes(-1)).then_some(memory)
}

pub(crate) mod thread {
    use std::io;

    pub(crate) const HAS_IDS: bool = true;

    /// The kernel's id of this thread. `gettid` is a system call, but the C library builds the name of
    /// the thread's processor-time clock from its own record of the id, by a rule of the kernel's.
    pub(crate) fn id() -> Option<usize> {
        let mut clock = 0;
        // SAFETY: the thread is this one, and the pointer is to a local.
        let error = unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut clock) };
        usize::try_from(!(clock >> 3)).ok().filter(|_| error == 0)
    }

    /// A reused id, or a refusal, only keeps a row a while longer.
    pub(crate) fn has_ended(id: usize) -> bool {
        // SAFETY: signal 0 is never sent. The call only looks the thread up.
        let result = unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), id, 0) };
        result != 0 && io::Error::last_os_error().raw_os_error() == Some(libc::ESRCH)
    }

    /// It is an address in the thread's stack, and stacks are reused.
    pub(crate) fn handle() -> usize {
        // SAFETY: the call has no requirements.
        unsafe { libc::pthread_self() as usize }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_threads_id_is_the_kernels() {
        // SAFETY: the call takes no argument.
        let id = unsafe { libc::syscall(libc::SYS_gettid) } as usize;
        assert_eq!(super::thread::id(), Some(id));
        assert!(!super::thread::has_ended(id));
    }
}
