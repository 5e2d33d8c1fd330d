//! `system` and `popen`, which start the shell by a private route and with the process's own
//! environment. Other threads may be reading that, so where it has lost the library, the shell is
//! told to put it back and start again.

use std::ffi::{CString, c_char, c_int};
use std::sync::atomic::Ordering::Relaxed;

use super::environment::Environment;
use super::exec::can_preload;
use crate::sys::real;
use crate::watch;

/// The kernel's limit on one argument, with its terminator.
const MAX_ARGUMENT: usize = 128 << 10;

pub unsafe extern "C" fn system(command: *const c_char) -> c_int {
    // SAFETY: the program's own call, passed on.
    unsafe { follow(command, |command| real::system(command)) }
}

pub unsafe extern "C" fn popen(command: *const c_char, mode: *const c_char) -> *mut libc::FILE {
    // SAFETY: the program's own call, passed on.
    unsafe { follow(command, |command| real::popen(command, mode)) }
}

/// Cancellation unwinds through this frame, so it has nothing to drop.
unsafe fn follow<R>(command: *const c_char, run: impl FnOnce(*const c_char) -> R) -> R {
    // SAFETY: the command and the environment are the program's, and valid for its own call.
    let Some(script) = watch::shielded(|_| unsafe { script(command) }.map(CString::into_raw))
    else {
        return run(command);
    };
    let result = run(script);
    watch::shielded(|_| {
        // SAFETY: the pointer is from `into_raw`, and the C library has finished with it.
        drop(unsafe { CString::from_raw(script) });
        Some(())
    });
    result
}

/// What to run in place of `command`, if anything.
unsafe fn script(command: *const c_char) -> Option<CString> {
    let process = watch::process().filter(|_| !command.is_null())?;
    let give_up = || {
        process.channel.shared.escaped.fetch_add(1, Relaxed);
        None
    };
    if !can_preload(process) {
        return give_up();
    }
    // SAFETY: as in `follow`.
    let (command, environment) = unsafe { (real::bytes(command), Environment::new(real::environ)) };
    let setting = environment.amendment(process.channel.library)?.concat();
    let script: [&[u8]; 5] = [
        b"export ",
        &quoted(&setting),
        b"; exec /bin/sh -c -- ",
        &quoted(command),
        b" sh",
    ];
    let script = script.concat();
    if script.len() >= MAX_ARGUMENT {
        return give_up();
    }
    CString::new(script).ok()
}

/// `text` as one word of the shell's.
fn quoted(text: &[u8]) -> Vec<u8> {
    let pieces: Vec<_> = text.split(|&byte| byte == b'\'').collect();
    [&b"'"[..], &pieces.join(&br"'\''"[..]), b"'"].concat()
}
