//! What the signal handler needs to know about the thread that it interrupts.
//!
//! These thread-locals need no setting up and no destructor, so a signal handler may read them.

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr;
use std::sync::atomic::{Ordering::SeqCst, compiler_fence};

use super::{Action, Fault};
use crate::stack::Span;

type Handler = fn(&Fault) -> Action;

/// A handler for C's `swexn`. It gets the kernel's `siginfo_t` and `ucontext_t`, and returns only if
/// it has not dealt with the fault. It may end the thread, by unwinding.
pub type RawHandler = unsafe extern "C-unwind" fn(*mut libc::siginfo_t, *mut c_void);

thread_local! {
    static OVERFLOW_ZONE: Cell<Option<Span>> = const { Cell::new(None) };
    static HANDLER: Cell<Option<Handler>> = const { Cell::new(None) };
    static RAW_HANDLER: Cell<Option<RawHandler>> = const { Cell::new(None) };
    static IS_HANDLING: Cell<bool> = const { Cell::new(false) };
    static DISPLACED_STACK: Cell<Option<libc::stack_t>> = const { Cell::new(None) };
}

/// Makes the calling thread's faults ours to handle.
///
/// # Safety
///
/// `exception_stack` is usable, and is used for nothing else while the thread lives.
pub(crate) unsafe fn enter(exception_stack: Span, overflow_zone: Span) {
    let ours = libc::stack_t {
        ss_sp: exception_stack.as_ptr(),
        ss_size: exception_stack.len(),
        ss_flags: 0,
    };
    let mut displaced = ours;
    // SAFETY: the caller vouches for the stack.
    unsafe { libc::sigaltstack(&ours, &mut displaced) };
    DISPLACED_STACK.set((displaced.ss_flags & libc::SS_DISABLE == 0).then_some(displaced));
    OVERFLOW_ZONE.set(Some(overflow_zone));
}

/// Puts back the signal stack that `enter` found, if it found one. AddressSanitizer gives one to
/// every thread, and unmaps whichever is in place at the end.
pub(crate) fn leave() {
    if let Some(displaced) = DISPLACED_STACK.take() {
        // SAFETY: its owner believes it to be in place still.
        unsafe { libc::sigaltstack(&displaced, ptr::null_mut()) };
    }
}

/// Where a fault means that the calling thread's stack has overflowed, if it is one of our threads.
pub(crate) fn overflow_zone() -> Option<Span> {
    OVERFLOW_ZONE.get()
}

pub(super) fn set_handler(handler: Option<Handler>) {
    between_faults(|| HANDLER.set(handler));
}

/// Sets or removes the calling thread's [`RawHandler`]. It is removed, too, when it is called.
///
/// # Safety
///
/// The handler is fit to run in a signal handler.
pub unsafe fn set_raw_handler(handler: Option<RawHandler>) {
    between_faults(|| RAW_HANDLER.set(handler));
}

pub(super) fn take_raw_handler() -> Option<RawHandler> {
    RAW_HANDLER.take()
}

/// The answer of the calling thread's handler, unless it has none or the fault is inside it.
pub(super) fn ask_handler(fault: &Fault) -> Option<Action> {
    let handler = HANDLER.get().filter(|_| !IS_HANDLING.get())?;
    between_faults(|| IS_HANDLING.set(true));
    let action = handler(fault);
    between_faults(|| IS_HANDLING.set(false));
    Some(action)
}

/// The compiler cannot see that a fault reads these thread-locals. This keeps it from moving one
/// past a change to them.
fn between_faults(change: impl FnOnce()) {
    // Unmodelled: loom has no signals.
    compiler_fence(SeqCst);
    change();
    // Unmodelled: loom has no signals.
    compiler_fence(SeqCst);
}
