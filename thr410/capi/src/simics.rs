//! `simics.h` and `test.h`. Standard error stands in for the simulator's log.

use std::ffi::{CStr, c_char, c_int};
use std::fs;
use std::io::{self, Write};

/// Writes one line in one piece, so that those of different threads do not mix.
pub fn log(text: &[u8]) {
    let line = [text.strip_suffix(b"\n").unwrap_or(text), b"\n"].concat();
    let _ = io::stderr().write_all(&line);
}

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
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let tracer = status
        .lines()
        .find_map(|line| line.strip_prefix("TracerPid:"));
    if tracer.is_some_and(|pid| pid.trim() != "0") {
        // SAFETY: no preconditions.
        unsafe { libc::raise(libc::SIGTRAP) };
    } else {
        let thread = thr410::id();
        log(
            format!("thr410: thread {thread}: MAGIC_BREAK, but no debugger is attached").as_bytes(),
        );
    }
}

#[unsafe(no_mangle)]
extern "C" fn thr410_illegal() {
    // SAFETY: each of these raises `SIGILL` and does nothing else.
    unsafe {
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        std::arch::asm!("ud2");
        #[cfg(target_arch = "aarch64")]
        std::arch::asm!("udf #0");
        libc::raise(libc::SIGILL);
    }
}
