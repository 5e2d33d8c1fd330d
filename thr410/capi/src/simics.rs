//! `simics.h` and `test.h`. Standard error stands in for the simulator's log.

use std::ffi::{CStr, c_char, c_int};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{mem, ptr};

use thr410::Mutex;
use thr410::internal::raise;

use crate::call::enter_plain;
use crate::stream::log;

unsafe fn bytes<'a>(text: *const c_char) -> &'a [u8] {
    if text.is_null() {
        return b"(null)";
    }
    // SAFETY: C's string.
    unsafe { CStr::from_ptr(text) }.to_bytes()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_sim_puts(text: *const c_char) {
    let _call = enter_plain("lprintf");
    // SAFETY: C's string.
    log(unsafe { bytes(text) });
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_sim_update_scoreboard(name: *const c_char, success: c_int) {
    let verdict: &[u8] = if success == 0 { b" failed" } else { b" passed" };
    // SAFETY: C's string.
    log(&[b"scoreboard: ".as_slice(), unsafe { bytes(name) }, verdict].concat());
}

#[unsafe(no_mangle)]
extern "C" fn thr410_magic_break() {
    let _call = enter_plain("MAGIC_BREAK");
    if !stop_in_debugger() {
        let thread = thr410::id();
        let line = format!("thr410: thread {thread}: MAGIC_BREAK, but no debugger is attached");
        log(line.as_bytes());
    }
}

/// Raises `SIGTRAP`, and returns whether a debugger took it. A debugger keeps that signal for itself.
/// Any other tracer, such as `strace`, passes it on to the handler that we set for the moment.
fn stop_in_debugger() -> bool {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    static WAS_PASSED_ON: AtomicBool = AtomicBool::new(false);
    extern "C" fn on_trap(_: c_int) {
        WAS_PASSED_ON.store(true, Relaxed);
    }
    let _turn = ONE_AT_A_TIME.lock();
    // SAFETY: zeroes are a valid `sigaction` and an empty set, and the handler only sets a flag.
    unsafe {
        let (mut ours, mut theirs): (libc::sigaction, libc::sigaction) = mem::zeroed();
        let (mut trap, mut mask) = mem::zeroed();
        ours.sa_sigaction = on_trap as extern "C" fn(c_int) as usize;
        libc::sigaddset(&mut trap, libc::SIGTRAP);
        libc::sigaction(libc::SIGTRAP, &ours, &mut theirs);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &trap, &mut mask);
        raise(libc::SIGTRAP);
        libc::pthread_sigmask(libc::SIG_SETMASK, &mask, ptr::null_mut());
        libc::sigaction(libc::SIGTRAP, &theirs, ptr::null_mut());
    }
    !WAS_PASSED_ON.swap(false, Relaxed)
}

/// A `swexn` handler may end the thread from here, which unwinds.
#[unsafe(no_mangle)]
extern "C-unwind" fn thr410_illegal() {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    // SAFETY: it raises `SIGILL` and does nothing else.
    unsafe {
        std::arch::asm!("ud2")
    };
    #[cfg(target_arch = "aarch64")]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!("udf #0")
    };
    raise(libc::SIGILL); // On any other processor.
}

/// There is no simulator to ask, so this ignores its arguments.
#[unsafe(no_mangle)]
extern "C" fn thr410_sim_call() -> std::ffi::c_int {
    0
}
