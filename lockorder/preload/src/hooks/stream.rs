//! `flockfile`, and the calls of `<stdio.h>` that take the same lock inside.

use std::ffi::{c_char, c_int, c_void};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use lockorder::engine::Mode::Exclusive;

use super::Arguments;
use crate::stack::Caller;
use crate::sys::real;
use crate::sys::stream::{Stream, stdin, stdout};
use crate::watch::{self, implicit, lock};

/// Whether the program has ever locked a stream itself. Until then, no holder is known to wait for.
static IS_USED: AtomicBool = AtomicBool::new(false);

fn note_use() {
    if !IS_USED.load(Relaxed) {
        IS_USED.store(true, Relaxed);
    }
}

pub extern "C" fn flockfile(stream: &Stream, caller: Caller) {
    note_use();
    lock::lock(stream, Exclusive, caller);
}

pub extern "C" fn ftrylockfile(stream: &Stream, caller: Caller) -> c_int {
    note_use();
    lock::try_lock(stream, Exclusive, caller)
}

pub extern "C" fn funlockfile(stream: &Stream, caller: Caller) {
    // A fork resets the lock, and the child may then end a hold that is no longer on record.
    lock::unlocking_quietly(stream, caller);
    stream.release();
}

/// Comes before a call that locks `stream`, which may be null.
#[inline(always)]
fn using(stream: *const Stream, caller: Caller) {
    if watch::may_hold_any() || IS_USED.load(Relaxed) {
        using_slowly(stream, caller);
    }
}

#[inline(never)]
fn using_slowly(stream: *const Stream, caller: Caller) {
    // SAFETY: the program is about to use the stream.
    if let Some(stream) = unsafe { stream.as_ref() }.filter(|stream| stream.locks_itself()) {
        if watch::may_hold_any() {
            implicit::order(stream, caller);
        }
        if IS_USED.load(Relaxed) {
            implicit::wait_for(stream, caller, || stream.release());
        }
    }
}

/// A call that has nothing to do returns without locking its stream.
#[inline(always)]
fn unless(is_idle: bool, stream: *const c_void) -> *const c_void {
    if is_idle { std::ptr::null() } else { stream }
}

macro_rules! closes {
    ($($name:ident),*) => {$(
        pub unsafe extern "C" fn $name(stream: *const Stream, caller: Caller) -> c_int {
            using(stream, caller);
            watch::forget_untagged(stream as usize);
            // SAFETY: the program's own call, passed on.
            unsafe { real::$name(stream.cast()) }
        }
    )*};
}

closes!(fclose, pclose);

/// For calls that may come once a character, and so cannot afford to save every register.
macro_rules! frequent {
    ($($name:ident($($argument:ident: $type:ty),*) -> $result:ty, on $stream:expr;)*) => {$(
        pub unsafe extern "C" fn $name($($argument: $type,)* caller: Caller) -> $result {
            using($stream.cast(), caller);
            // SAFETY: the program's own call, passed on.
            unsafe { real::$name($($argument),*) }
        }
    )*};
}

frequent! {
    fputc(byte: c_int, stream: *const c_void) -> c_int, on stream;
    putc(byte: c_int, stream: *const c_void) -> c_int, on stream;
    putchar(byte: c_int) -> c_int, on stdout();
    fputs(text: *const c_char, stream: *const c_void) -> c_int, on stream;
    fwrite(from: *const c_void, size: usize, count: usize, stream: *const c_void) -> usize, on unless(size == 0 || count == 0, stream);
    fgetc(stream: *const c_void) -> c_int, on stream;
    getc(stream: *const c_void) -> c_int, on stream;
    getchar() -> c_int, on stdin();
    fread(into: *mut c_void, size: usize, count: usize, stream: *const c_void) -> usize, on unless(size == 0 || count == 0, stream);
}

macro_rules! preceded {
    ($arguments:ident; $($($name:ident)|+ on $stream:expr;)*) => {$($(
        pub extern "C" fn $name($arguments: &Arguments, caller: Caller) -> real::Address {
            let _ = $arguments;
            using($stream as *const Stream, caller);
            real::address!($name)
        }
    )+)*};
}

preceded! {
    arguments;
    printf | vprintf | __printf_chk | __vprintf_chk | puts on stdout();
    fprintf | vfprintf | __fprintf_chk | __vfprintf_chk | fflush | fseek | ftell on arguments[0];
    fgets on unless(arguments[1] as c_int <= 1, arguments[2] as *const c_void);
    __fgets_chk on unless(arguments[2] as c_int <= 1, arguments[3] as *const c_void);
    getdelim | __getdelim on arguments[3];
}
