//! `simics.h` and `test.h`. Standard error stands in for the simulator's log.

use std::ffi::{CStr, c_char, c_int};

use thr410::internal::{raise, read_proc};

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
    let is_traced = read_proc("status").is_some_and(|status| !status.contains("\nTracerPid:\t0\n"));
    if is_traced {
        raise(libc::SIGTRAP);
    } else {
        let thread = thr410::id();
        let line = format!("thr410: thread {thread}: MAGIC_BREAK, but no debugger is attached");
        log(line.as_bytes());
    }
}

#[unsafe(no_mangle)]
extern "C" fn thr410_illegal() {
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
