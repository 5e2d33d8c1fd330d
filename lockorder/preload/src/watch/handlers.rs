//! The program's signal handlers.
//!
//! Under `--strict` the kernel is given `relay` in place of each, so that the checker knows when a
//! thread is inside one. The program is always told of its own handlers, and never of the checker's.

use std::ffi::{c_int, c_void};
use std::mem;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use libc::{SIG_DFL, SIG_ERR, SIG_IGN, sighandler_t};

use super::entry::start;
use super::process::process;
use super::{local, query};
use crate::protocol::{Message, QUERY_SIGNAL};
use crate::sys::{errno, signals};

/// For `sigset`, which then only blocks the signal.
const SIG_HOLD: sighandler_t = 2;

/// The handlers that `relay` stands for, by signal.
static RELAYED: [AtomicUsize; 65] = [const { AtomicUsize::new(0) }; 65];

/// Stands for a call that sets the action for `signal` to `handler`, if there is one. `set` makes
/// the real call, and returns the earlier handler. So does this.
pub fn replace(
    signal: c_int,
    handler: Option<sighandler_t>,
    set: impl FnOnce(Option<sighandler_t>) -> sighandler_t,
) -> sighandler_t {
    let Some(slot) = RELAYED.get(signal as usize) else {
        return set(handler);
    };
    // A sanitizer sets its handlers before it is ready for the calls that setting up makes.
    let process = match signal {
        QUERY_SIGNAL => local::shielded(|_| start()),
        _ => process(),
    };
    let relayed_before = slot.load(Relaxed);
    let function =
        handler.filter(|handler| ![SIG_DFL, SIG_IGN, SIG_HOLD, SIG_ERR].contains(handler));
    let mut installed = handler;
    if let Some(function) = function.filter(|_| !signals::is_fault(signal)) {
        signals::expect_handlers();
        if let Some(process) = process {
            if signal == QUERY_SIGNAL {
                // If this is lost, the program's handler may get a question.
                let _ = process.channel.send(&Message::TookSignal);
            }
            if process.is_strict() && function != relay_address() {
                // The system call that installs `relay` publishes this.
                slot.store(function, Relaxed);
                process
                    .handled_signals
                    .fetch_or(signals::bit(signal), Relaxed);
                installed = Some(relay_address());
            }
        }
    }
    let earlier = match set(installed) {
        earlier if earlier == relay_address() => relayed_before,
        earlier => query::displaced_by(earlier).unwrap_or(earlier),
    };
    if let Some(process) = process.filter(|_| signal == QUERY_SIGNAL && handler.is_some()) {
        errno::preserved(|| query::listen(process.channel.shared.queries.load(Relaxed)));
    }
    earlier
}

fn relay_address() -> sighandler_t {
    relay as *const () as sighandler_t
}

/// The handler may leave by `siglongjmp`, so nothing relies on its return.
extern "C" fn relay(signal: c_int, info: *mut c_void, context: *mut c_void) {
    // SAFETY: `replace` stored a handler before it installed this function. The kernel passes all
    // three arguments to any handler, whether or not it takes them.
    let handler = unsafe {
        mem::transmute::<usize, signals::Handler>(RELAYED[signal as usize].load(Relaxed))
    };
    signals::run_handler(signal, info, context, handler);
}
