//! The process's one signal handler, which sends each fault where it belongs.

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Once, OnceLock};
use std::{mem, ptr};

use libc::{SIG_DFL, SIG_IGN, siginfo_t};

use super::{Action, Cause, Fault, context};
use crate::sys::linux;
use crate::{kernel, report, tid};

/// A signal that reports faults, and what was to be done about it before we took it over.
struct Signal {
    number: c_int,
    cause: Cause,
    previous: OnceLock<libc::sigaction>,
    /// Whether the previous handler asked to run only once, and has. The kernel would remove it,
    /// but here that would take our own handler from every thread.
    is_spent: AtomicBool,
}

static SIGNALS: [Signal; 4] = [
    Signal::new(libc::SIGSEGV, Cause::Segmentation),
    Signal::new(libc::SIGBUS, Cause::Bus),
    Signal::new(libc::SIGILL, Cause::IllegalInstruction),
    Signal::new(libc::SIGFPE, Cause::Arithmetic),
];

type InfoHandler = unsafe extern "C-unwind" fn(c_int, *mut siginfo_t, *mut c_void);
type PlainHandler = unsafe extern "C" fn(c_int);

/// Takes over the fault signals, unless that has been done.
pub(crate) fn install() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(take_over);
}

fn take_over() {
    for signal in &SIGNALS {
        // SAFETY: zeroes are a valid `sigaction`, and `on_signal` is a handler of the kind that
        // the flags name. It cannot run before `previous` is set.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            libc::sigaction(signal.number, ptr::null(), &mut action);
            signal.previous.get_or_init(|| action);
            action.sa_sigaction = on_signal as InfoHandler as usize;
            // The mask and these flags stay as the previous handler expects them.
            action.sa_flags &= libc::SA_NODEFER | libc::SA_RESTART;
            action.sa_flags |= libc::SA_SIGINFO | libc::SA_ONSTACK;
            libc::sigaction(signal.number, &action, ptr::null_mut());
        }
    }
}

/// It is `C-unwind`, and owns nothing, because a raw handler may end the thread.
unsafe extern "C-unwind" fn on_signal(number: c_int, info: *mut siginfo_t, registers: *mut c_void) {
    let Some(signal) = SIGNALS.iter().find(|signal| signal.number == number) else {
        return;
    };
    // SAFETY: the kernel's arguments are valid, and `errno` is this thread's own.
    unsafe {
        let errno = *libc::__errno_location();
        match signal.as_our_fault(&*info) {
            Some(fault) if context::ask_handler(&fault) == Some(Action::Retry) => {}
            Some(fault) => {
                if let Some(handler) = context::take_raw_handler() {
                    handler(info, registers);
                }
                report::log_from_handler(format_args!("{fault}"));
                report::print_seed();
                match would_std_abort(&fault) {
                    true => signal.die(),
                    false => signal.pass_on(info, registers),
                }
            }
            None => signal.pass_on(info, registers),
        }
        *libc::__errno_location() = errno;
    }
}

/// Whether this is an overflow of a Rust program's main stack. `std`'s handler would report that a
/// second time, and then hide the faulting instruction behind an abort.
fn would_std_abort(fault: &Fault) -> bool {
    fault.cause == Cause::StackOverflow
        && fault.thread == tid::main_thread()
        && !report::is_c_program()
}

/// Whether the processor raised the signal, rather than `kill` or the like.
fn is_fault(info: &siginfo_t) -> bool {
    info.si_code > 0
}

impl Signal {
    const fn new(number: c_int, cause: Cause) -> Self {
        Self {
            number,
            cause,
            previous: OnceLock::new(),
            is_spent: AtomicBool::new(false),
        }
    }

    /// Describes the signal, if it is a fault in one of our threads.
    fn as_our_fault(&self, info: &siginfo_t) -> Option<Fault> {
        let overflow_zone = context::overflow_zone().filter(|_| is_fault(info))?;
        // SAFETY: a fault comes with an address.
        let address = unsafe { info.si_addr() }.addr();
        // The address tells, and the code does not: that depends on how the guard was made.
        let cause = match self.cause {
            Cause::Segmentation if overflow_zone.contains(address) => Cause::StackOverflow,
            cause => cause,
        };
        let thread = kernel::gettid();
        Some(Fault {
            thread,
            cause,
            address,
        })
    }

    /// Does what the kernel would have done if we had never taken the signal over.
    ///
    /// # Safety
    ///
    /// The arguments are those that the kernel gave for this signal.
    unsafe fn pass_on(&self, info: *mut siginfo_t, registers: *mut c_void) {
        let Some(previous) = self.previous.get() else {
            return self.die();
        };
        let has_flag = |flag| previous.sa_flags & flag != 0;
        // SAFETY: the arguments are valid, and the flags tell which kind the previous handler is.
        unsafe {
            match previous.sa_sigaction {
                SIG_IGN if !is_fault(&*info) => {}
                SIG_IGN | SIG_DFL => self.die(),
                _ if has_flag(libc::SA_RESETHAND) && self.is_spent.swap(true, Relaxed) => {
                    self.die()
                }
                handler if has_flag(libc::SA_SIGINFO) => {
                    mem::transmute::<usize, InfoHandler>(handler)(self.number, info, registers);
                }
                handler => mem::transmute::<usize, PlainHandler>(handler)(self.number),
            }
        }
    }

    /// Has the signal end the process, so that a core dump or a debugger shows the instruction that
    /// faulted. That happens as the handler returns, or at once under `SA_NODEFER`.
    fn die(&self) {
        report::print_seed();
        // SAFETY: a `sigaction` of zeroes is the default action.
        unsafe { libc::sigaction(self.number, &mem::zeroed(), ptr::null_mut()) };
        linux::raise(self.number);
    }
}
