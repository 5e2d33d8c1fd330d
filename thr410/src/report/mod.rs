//! What each thread is doing, and the messages that say so.

pub(crate) mod deadlock;
mod sleep;
mod step;

use std::ffi::{c_int, c_void};
use std::io::{Cursor, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{fmt, process};

pub(crate) use sleep::{Caller, Sleep};
pub use step::{Effect, Holders, Object, Step, Subject};

use crate::settings;
use crate::sys::linux;

static C_ABORT: OnceLock<extern "C" fn() -> !> = OnceLock::new();

/// Says that this is a C program, and how to abort it without losing its output.
pub fn serve_c(abort: extern "C" fn() -> !) {
    C_ABORT.get_or_init(|| abort);
}

pub(crate) fn is_c_program() -> bool {
    C_ABORT.get().is_some()
}

/// Prints a message, and aborts the process.
pub(crate) fn fail(message: fmt::Arguments<'_>) -> ! {
    log(message);
    C_ABORT
        .get()
        .map_or_else(|| process::abort(), |abort| abort())
}

/// Prints a message in one piece. It takes no lock, since a thread that is paused may hold any.
pub fn log(message: fmt::Arguments<'_>) {
    linux::write_to_stderr(format!("thr410: {message}\n").as_bytes());
}

/// Prints one short line without allocating either, as a signal handler must.
pub(crate) fn log_from_handler(message: fmt::Arguments<'_>) {
    let mut line = Cursor::new([0_u8; 128]);
    let _ = writeln!(line, "thr410: {message}");
    let len = line.position() as usize;
    linux::write_to_stderr(&line.get_ref()[..len]);
}

/// Tells how to repeat a run that is failing, once, if it has a seed.
pub fn print_seed() {
    static IS_PRINTED: AtomicBool = AtomicBool::new(false);
    if let Some(seed) = settings::seed().filter(|_| !IS_PRINTED.swap(true, Relaxed)) {
        log_from_handler(format_args!("to repeat this run, set THR410_SEED={seed}"));
    }
}

/// Has the seed printed if the process aborts, as after a failed `assert` in C, or exits with a
/// status other than 0, as after a panic in Rust.
pub(crate) fn print_seed_on_failure() {
    extern "C" fn aborting(signal: c_int) {
        print_seed();
        linux::raise(signal);
    }
    extern "C" fn exiting(status: c_int, _: *mut c_void) {
        if status != 0 {
            print_seed();
        }
    }
    // SAFETY: the handler neither allocates nor locks.
    unsafe { linux::on_abort(aborting) };
    linux::on_exit(exiting);
}
