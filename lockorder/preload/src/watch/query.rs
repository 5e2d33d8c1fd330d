//! Answers `--timeout`'s question, who waits for what.
//!
//! The question is a signal. A thread of the checker's own would change the program: it would no
//! longer be single-threaded, nor end with its last thread.

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{mem, ptr};

use super::local;
use super::process::process;
use crate::protocol::QUERY_SIGNAL;
use crate::sys::signals;

pub fn listen() {
    // SAFETY: zeros are a valid `sigaction`, and the handler has the type that its flags imply.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = answer as extern "C" fn(c_int) as usize;
        action.sa_flags = libc::SA_RESTART;
        libc::sigfillset(&mut action.sa_mask);
        libc::sigaction(QUERY_SIGNAL, &action, ptr::null_mut());
    }
}

/// Lets the question reach this thread, which is about to wait. Servers often block every signal.
pub fn unmask() {
    signals::unblock(QUERY_SIGNAL);
}

/// A thread outside the checker holds none of its locks, and the checker uses nobody else's, so all
/// of it is safe to call from here. A thread inside lets the signal pass, and the command asks again.
extern "C" fn answer(_: c_int) {
    static ANSWERED: AtomicBool = AtomicBool::new(false);
    local::shielded::<()>(|_| {
        if !ANSWERED.swap(true, Relaxed) {
            process()?.report_waits();
        }
        // Returning would cut a sleep short, and disturb processes that have yet to answer.
        loop {
            // SAFETY: `pause` has no preconditions. The raw call is no cancellation point.
            unsafe { libc::syscall(libc::SYS_pause) };
        }
    });
}
