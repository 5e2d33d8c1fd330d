//! The program's `errno`, in which the checker's own system calls must not show.

/// Runs `work`, then puts `errno` back as it was.
#[inline]
pub fn preserved<R>(work: impl FnOnce() -> R) -> R {
    // SAFETY: the pointer is to this thread's `errno`, which lives as long as the thread.
    unsafe {
        let errno = libc::__errno_location();
        let saved = *errno;
        let result = work();
        *errno = saved;
        result
    }
}

/// Sets `errno` to `ENOSYS`, and returns `failure`.
pub fn unsupported<R>(failure: R) -> R {
    // SAFETY: as in `preserved`.
    unsafe { *libc::__errno_location() = libc::ENOSYS };
    failure
}
