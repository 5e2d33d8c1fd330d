//! Answers the command's question, who waits for what.
//!
//! The question is a signal. A thread of the checker's own would change the program: it would no
//! longer be single-threaded, nor end with its last thread.

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{mem, ptr};

use libc::{SIG_DFL, SIG_IGN, sighandler_t};

use super::local;
use super::process::process;
use crate::protocol::{QUERY_SIGNAL, Query};
use crate::sys::{errno, real, signals, tasks};

/// Whether the program would ignore the signal, if the checker's handler were not in the way.
static IGNORED: AtomicBool = AtomicBool::new(false);

/// Installs the handler, unless the program has its own. An ignored signal stays so across `exec`
/// and a handled one does not, so that is left alone unless the question `must_arrive`.
pub fn listen(must_arrive: bool) {
    // A sanitizer stands in front of `sigaction`, and would hold the question back.
    // SAFETY: zeros are a valid `sigaction`, and the handler has the type that its flags imply.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        real::__sigaction(QUERY_SIGNAL, ptr::null(), &mut action);
        let ignored = action.sa_sigaction == SIG_IGN;
        if action.sa_sigaction == SIG_DFL || (ignored && must_arrive) {
            IGNORED.store(ignored, Relaxed);
            action.sa_sigaction = answer as *const () as sighandler_t;
            action.sa_flags = libc::SA_RESTART | libc::SA_SIGINFO | libc::SA_ONSTACK;
            libc::sigfillset(&mut action.sa_mask);
            real::__sigaction(QUERY_SIGNAL, &action, ptr::null_mut());
        }
    }
}

/// The action that `handler` took the place of, if it is the checker's.
pub fn displaced_by(handler: sighandler_t) -> Option<sighandler_t> {
    let displaced = if IGNORED.load(Relaxed) {
        SIG_IGN
    } else {
        SIG_DFL
    };
    (handler == answer as *const () as sighandler_t).then_some(displaced)
}

/// Lets the question reach this thread, which is about to wait. Servers often block every signal.
pub fn unmask() {
    signals::unblock(QUERY_SIGNAL);
}

/// A thread outside the checker holds none of its locks, and the checker uses nobody else's, so all
/// of it is safe to call from here. A thread inside lets the signal pass, and the command asks again.
unsafe extern "C" fn answer(_: c_int, info: &libc::siginfo_t, context: *mut c_void) {
    static ANSWERED_FINALLY: AtomicBool = AtomicBool::new(false);
    // SAFETY: the value is plain bytes, which `Query::of` heeds only if the code says they are one.
    let value = unsafe { info.si_value() }.sival_ptr as usize;
    let Some(query) = Query::of(info.si_code, value) else {
        if !IGNORED.load(Relaxed) {
            errno::preserved(|| signals::die_of(QUERY_SIGNAL));
        }
        return;
    };
    if query == Query::Unmasked {
        // SAFETY: the kernel passes the context, and takes the thread's mask from it on return.
        unsafe {
            let mask = &raw mut (*context.cast::<libc::ucontext_t>()).uc_sigmask;
            *mask.cast::<u64>() |= signals::bit(QUERY_SIGNAL);
        }
    }
    local::shielded(|_| {
        if query != Query::Final || !ANSWERED_FINALLY.swap(true, Relaxed) {
            process()?.report_waits();
        }
        // Returning would cut a sleep short, and disturb processes that have yet to answer.
        (query == Query::Final).then(tasks::stand_still)
    });
}
