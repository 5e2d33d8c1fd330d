//! What Linux can tell about a thread.

use std::fs;

/// The kernel's id for a thread, without a system call.
///
/// Linux defines the id of a thread's processor-time clock as `!tid << 3`, plus flags in the low
/// bits. The C library computes that from an id that it has had since `clone` returned.
///
/// # Safety
///
/// The thread has not exited.
pub(crate) unsafe fn tid_of(thread: libc::pthread_t) -> i32 {
    let mut clock = 0;
    // SAFETY: the caller vouches for the thread.
    unsafe { libc::pthread_getcpuclockid(thread, &mut clock) };
    !(clock >> 3)
}

/// Whether this process has a thread with this id that has not begun to exit.
pub(crate) fn is_alive(tid: i32) -> bool {
    // A thread exists for a moment after `pthread_join` has returned. Only its flags tell.
    const PF_EXITING: u64 = 4;
    match flags(tid) {
        Some(flags) => flags & PF_EXITING == 0,
        // SAFETY: signal 0 checks for the thread and sends nothing.
        None => unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), tid, 0) == 0 },
    }
}

/// The kernel's flags for a thread, unless it or `/proc` is missing.
fn flags(tid: i32) -> Option<u64> {
    let stat = fs::read(format!("/proc/self/task/{tid}/stat")).ok()?;
    // They are the seventh field after the name, which is in brackets and may hold anything.
    let stat = String::from_utf8_lossy(&stat);
    let (_, fields) = stat.rsplit_once(')')?;
    fields.split_whitespace().nth(6)?.parse().ok()
}
