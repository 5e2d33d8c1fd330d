//! Learns of it when a call is left by cancellation, `longjmp` or a C++ exception.
//!
//! All three pass through the library's frames without running any of its code. So nothing that
//! needs dropping may be alive across such a call, and what must be undone is registered here.

use std::arch::naked_asm;
use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;
use std::ptr;

type Routine = unsafe extern "C" fn(*mut c_void);

/// `struct _pthread_cleanup_buffer`. glibc keeps a list of them for each thread, and runs those that
/// a cancellation or a `longjmp` leaves behind.
#[repr(C)]
struct Buffer {
    routine: Routine,
    argument: *mut c_void,
    cancel_type: c_int,
    outer: *mut Buffer,
}

unsafe extern "C" {
    fn _pthread_cleanup_push(buffer: *mut Buffer, routine: Routine, argument: *mut c_void);
    fn _pthread_cleanup_pop(buffer: *mut Buffer, execute: c_int);
}

/// Runs `work`, and then `cleanup` if that does not return.
#[inline]
pub fn if_left<R>(cleanup: impl Fn() + Copy, work: impl FnOnce() -> R) -> R {
    let mut cleanup: &dyn Fn() = &cleanup;
    let mut buffer = MaybeUninit::<Buffer>::uninit();
    // SAFETY: the buffer and the closure stay in place until the pop, or until `run` has ended.
    unsafe {
        _pthread_cleanup_push(buffer.as_mut_ptr(), run, (&raw mut cleanup).cast());
        let result = work();
        _pthread_cleanup_pop(buffer.as_mut_ptr(), 0);
        result
    }
}

unsafe extern "C" fn run(cleanup: *mut c_void) {
    // SAFETY: `if_left` passed its closure, and its frame is still there.
    unsafe { (*cleanup.cast::<&dyn Fn()>())() }
}

/// Like `if_left`, for a function of the program's, which may also throw.
pub fn call_program(cleanup: impl Fn() + Copy, function: extern "C" fn()) {
    if_left(cleanup, || marked_call(function));
}

/// Calls `function` from a frame whose personality routine is `on_unwind`.
#[unsafe(naked)]
extern "C" fn marked_call(function: extern "C" fn()) {
    naked_asm!(
        // The routine's address is given as four bytes, relative to where they stand.
        ".cfi_startproc; .cfi_personality 0x1b, {personality}",
        "push rax; .cfi_adjust_cfa_offset 8",
        "call rdi",
        "pop rax; .cfi_adjust_cfa_offset -8",
        "ret; .cfi_endproc",
        personality = sym on_unwind,
    )
}

/// The unwinder calls this as an exception passes `marked_call`, with that frame still in place.
extern "C" fn on_unwind(_version: c_int, actions: c_int) -> c_int {
    const CLEANUP_PHASE: c_int = 2;
    /// Cancellation, for which glibc runs the buffer itself.
    const FORCED: c_int = 8;
    const CONTINUE_UNWIND: c_int = 8;
    if actions & (CLEANUP_PHASE | FORCED) == CLEANUP_PHASE {
        let mut probe = MaybeUninit::<Buffer>::uninit();
        // SAFETY: a push fills the buffer in, which shows the head of the list. Every inner frame
        // has been cleaned up by now, so that is the buffer of the `call_program` being left.
        unsafe {
            _pthread_cleanup_push(probe.as_mut_ptr(), run, ptr::null_mut());
            _pthread_cleanup_pop(probe.as_mut_ptr(), 0);
            _pthread_cleanup_pop((*probe.as_ptr()).outer, 1);
        }
    }
    CONTINUE_UNWIND
}
