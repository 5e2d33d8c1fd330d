//! Keeps the checker's system calls from showing in the program's `errno`.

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
