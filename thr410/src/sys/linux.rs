//! The calls to Linux that loom has no need to model.
//!
//! The course's C library has no `read`, `write`, `close`, `signal` or `raise`, so its programs use
//! those names for their own globals, and the linker would send our calls there. This crate
//! therefore calls none of them, not even through `std`.

use std::ffi::{CString, c_int};
use std::iter;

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
    let stat = read_proc(&format!("task/{tid}/stat"))?;
    // They are the seventh field after the name, which is in brackets and may hold anything.
    let (_, fields) = stat.rsplit_once(')')?;
    fields.split_whitespace().nth(6)?.parse().ok()
}

/// The text of a file in `/proc/self`.
pub fn read_proc(name: &str) -> Option<String> {
    let path = CString::new(format!("/proc/self/{name}")).ok()?;
    // SAFETY: both are C strings. The stream is used only if it opened, and is closed last.
    unsafe {
        let stream = libc::fopen(path.as_ptr(), c"re".as_ptr());
        if stream.is_null() {
            return None;
        }
        let bytes: Vec<u8> = iter::from_fn(|| libc::fgetc(stream).try_into().ok()).collect();
        libc::fclose(stream);
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }
}

/// Writes without allocating or locking, as a signal handler must.
pub(crate) fn write_to_stderr(text: &[u8]) {
    // SAFETY: the slice holds that many bytes.
    unsafe {
        libc::syscall(
            libc::SYS_write,
            libc::STDERR_FILENO,
            text.as_ptr(),
            text.len(),
        )
    };
}

/// Sends the calling thread a signal.
pub fn raise(signal: c_int) {
    // SAFETY: the calling thread is running.
    unsafe { libc::pthread_kill(libc::pthread_self(), signal) };
}
