//! Holds signals back while a thread has one of the checker's own locks, and knows its mask.
//!
//! A handler may stop its thread for as long as it likes, as a garbage collector's does. With such a
//! lock held, that would stop every other thread too, including the one that is to wake it.
//! A process with one thread, or with no handler, has no such worry and is spared the system calls.

use std::arch::naked_asm;
use std::cell::Cell;
use std::ffi::c_void;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr;
use std::sync::atomic::AtomicU32;
use std::time::Duration;

use libc::{SIG_BLOCK, SIG_SETMASK, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP, c_int};

use super::exposure::Exposure;
use super::tls::per_thread;
use super::{glibc, real, tasks};

/// The kernel kills a thread that raises one of these while it is blocked.
const FAULTS: [c_int; 6] = [SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP];

/// How many threads have a `Deferred` that blocks nothing, because there was no handler.
static EXPOSED: Exposure = Exposure(AtomicU32::new(0));

struct State {
    /// How many `Deferred` there are.
    deferrals: Cell<u8>,
    /// Whether the thread counts in `EXPOSED`.
    exposed: Cell<bool>,
    /// Whether `earlier_mask` has to be put back.
    masked: Cell<bool>,
    earlier_mask: Cell<u64>,
    /// Whether `mask` is what the program last set.
    knows_mask: Cell<bool>,
    mask: Cell<u64>,
    /// The signals whose handlers have been entered, and not seen to end.
    handling: Cell<u64>,
}

per_thread!(fn with_state: unsafe zeroed State = "lockorder_signals");

/// While a thread has one of these, none of the program's handlers runs on it.
pub struct Deferred(PhantomData<*const ()>);

/// The caller is inside the checker, so no handler can come here in the middle.
pub fn defer() -> Deferred {
    with_state(|state| {
        if state.deferrals.replace(state.deferrals.get() + 1) > 0 || glibc::is_single_threaded() {
            return;
        }
        if EXPOSED.enter() {
            state.exposed.set(true);
        } else {
            let all_but_faults = FAULTS.iter().fold(!0, |set, &fault| set & !bit(fault));
            state.earlier_mask.set(change(SIG_BLOCK, all_but_faults));
            state.masked.set(true);
        }
    });
    Deferred(PhantomData)
}

impl Drop for Deferred {
    fn drop(&mut self) {
        with_state(|state| {
            if state.deferrals.replace(state.deferrals.get() - 1) > 1 {
                return;
            }
            if state.exposed.take() {
                EXPOSED.leave();
            } else if state.masked.take() {
                change(SIG_SETMASK, state.earlier_mask.get());
            }
        });
    }
}

/// Comes before a handler is installed, and waits for the threads that rely on there being none.
/// The wait has a limit, since the child of a raw `clone` counts threads that it does not have.
pub fn expect_handlers() {
    let mut pauses = (0..16).map(|round| tasks::sleep(Duration::from_micros(16 << round)));
    EXPOSED.close(is_exposed(), || pauses.next().is_some());
}

pub fn reset_in_child() {
    EXPOSED.reset_in_child(is_exposed());
}

fn is_exposed() -> bool {
    with_state(|state| state.exposed.get())
}

pub type Handler = extern "C" fn(c_int, *mut c_void, *mut c_void);

/// Calls `handler`, with the thread on record as handling `signal`.
pub fn run_handler(signal: c_int, info: *mut c_void, context: *mut c_void, handler: Handler) {
    let outer = with_state(|state| state.handling.replace(state.handling.get() | bit(signal)));
    forget_mask();
    call_handler(signal, info, context, handler);
    with_state(|state| state.handling.set(outer));
    forget_mask();
}

/// A frame that can be recognised on the stack, by its return address.
#[unsafe(naked)]
extern "C" fn call_handler(_: c_int, _: *mut c_void, _: *mut c_void, handler: Handler) {
    naked_asm!(
        ".cfi_startproc; push rax; .cfi_adjust_cfa_offset 8",
        "call rcx",
        "pop rax; .cfi_adjust_cfa_offset -8; ret; .cfi_endproc",
    )
}

/// The length of the `push` and the `call` in `call_handler`.
const RETURN_OFFSET: usize = 3;

pub fn forget_mask() {
    with_state(|state| state.knows_mask.set(false));
}

/// The signals that the program has blocked in this thread, and those that it is handling.
/// `returns_to` tells whether a return address is on the stack, since a handler may have jumped out.
pub fn blocked_and_handling(returns_to: impl FnOnce(usize) -> bool) -> (u64, u64) {
    with_state(|state| {
        if state.handling.get() != 0
            && !returns_to(call_handler as *const () as usize + RETURN_OFFSET)
        {
            state.handling.set(0);
            forget_mask();
        }
        if !state.knows_mask.replace(true) {
            state.mask.set(if state.masked.get() {
                state.earlier_mask.get()
            } else {
                change(SIG_BLOCK, 0)
            });
        }
        (state.mask.get(), state.handling.get())
    })
}

pub fn is_fault(signal: c_int) -> bool {
    FAULTS.contains(&signal)
}

/// From a handler of `signal`, ends the process as if there were none.
pub fn die_of(signal: c_int) {
    // SAFETY: neither call has preconditions. The signal is delivered when the handler returns.
    unsafe {
        real::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}

/// A value that is used with signals deferred.
pub struct Guarded<T> {
    // Fields are dropped in order, so a lock guard here is released first.
    value: T,
    _signals: Deferred,
}

impl<T> Guarded<T> {
    pub fn new(make: impl FnOnce() -> T) -> Self {
        let _signals = defer();
        Guarded {
            value: make(),
            _signals,
        }
    }
}

impl<T: Deref> Deref for Guarded<T> {
    type Target = T::Target;

    fn deref(&self) -> &T::Target {
        &self.value
    }
}

impl<T: DerefMut> DerefMut for Guarded<T> {
    fn deref_mut(&mut self) -> &mut T::Target {
        &mut self.value
    }
}

pub fn unblock(signal: c_int) {
    change(libc::SIG_UNBLOCK, bit(signal));
}

pub fn bit(signal: c_int) -> u64 {
    1 << (signal - 1)
}

/// Returns the earlier mask. Unlike `pthread_sigmask`, this covers asynchronous cancellation too.
fn change(how: c_int, set: u64) -> u64 {
    let mut earlier = 0u64;
    // SAFETY: both sets are of the size given, which is the kernel's.
    unsafe {
        libc::syscall(
            libc::SYS_rt_sigprocmask,
            how,
            ptr::from_ref(&set),
            &raw mut earlier,
            size_of::<u64>(),
        )
    };
    earlier
}
