//! The console calls of `syscall.h`, on an ANSI terminal.
//!
//! They go through the C library's streams, so that they keep their order with `printf` and
//! `getchar`.

use std::ffi::{c_char, c_int};
use std::io::{self, IsTerminal};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::{ptr, slice};

use crate::{Errno, INVALID, call, call_for_number, process, require};

unsafe extern "C" {
    static mut stdin: *mut libc::FILE;
    static mut stdout: *mut libc::FILE;
    fn flockfile(stream: *mut libc::FILE);
    fn funlockfile(stream: *mut libc::FILE);
}

const ROWS: c_int = 25;
const COLUMNS: c_int = 80;

/// ANSI's number for each of the eight VGA colours: red and blue have changed places.
const ANSI_COLOUR: [u8; 8] = [0, 4, 2, 6, 1, 5, 3, 7];

static IS_COLOURED: AtomicBool = AtomicBool::new(false);

/// Makes `printf` print at once, as the course's does. A fault then loses no output.
pub fn stop_buffering() {
    // SAFETY: glibc allows this on a stream that has been used.
    unsafe {
        libc::fflush(stdout);
        libc::setvbuf(stdout, ptr::null_mut(), libc::_IONBF, 0);
    }
}

/// Gives the terminal its own colours back.
pub fn restore() {
    if IS_COLOURED.load(Relaxed) && io::stdout().is_terminal() {
        let _ = write(b"\x1b[0m");
    }
}

fn write(text: &[u8]) -> Result<(), Errno> {
    process::adopt();
    // SAFETY: the slice has that many bytes.
    let written = unsafe { libc::fwrite(text.as_ptr().cast(), 1, text.len(), stdout) };
    require(written == text.len(), Errno(libc::EIO))
}

fn buffer_len(len: c_int, buffer: *const c_char) -> Result<usize, Errno> {
    require(!buffer.is_null(), INVALID)?;
    len.try_into().map_err(|_| INVALID)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_print(len: c_int, text: *const c_char) -> c_int {
    // SAFETY: C's pointer and length.
    call(|| write(unsafe { slice::from_raw_parts(text.cast(), buffer_len(len, text)?) }))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_readline(len: c_int, buffer: *mut c_char) -> c_int {
    call_for_number(|| {
        let (room, mut count) = (buffer_len(len, buffer)?, 0);
        // SAFETY: C's pointer and length. The lock keeps two readers from sharing a line.
        unsafe {
            flockfile(stdin);
            while count < room {
                let Ok(byte) = u8::try_from(libc::fgetc(stdin)) else {
                    break;
                };
                buffer.cast::<u8>().add(count).write(byte);
                count += 1;
                if byte == b'\n' {
                    break;
                }
            }
            funlockfile(stdin);
        }
        require(count > 0 || room == 0, Errno(libc::ENODATA))?;
        Ok(count as c_int)
    })
}

#[unsafe(no_mangle)]
extern "C" fn thr410_set_cursor_pos(row: c_int, column: c_int) -> c_int {
    call(|| {
        require(
            (0..ROWS).contains(&row) && (0..COLUMNS).contains(&column),
            INVALID,
        )?;
        write(format!("\x1b[{};{}H", row + 1, column + 1).as_bytes())
    })
}

#[unsafe(no_mangle)]
extern "C" fn thr410_set_term_color(colour: c_int) -> c_int {
    const BRIGHT: c_int = 8;
    call(|| {
        require((0..0x80).contains(&colour), INVALID)?;
        let ansi = |vga: c_int| ANSI_COLOUR[vga as usize % 8];
        let foreground = ansi(colour) + if colour & BRIGHT == 0 { 30 } else { 90 };
        let background = ansi(colour >> 4) + 40;
        IS_COLOURED.store(true, Relaxed);
        write(format!("\x1b[{foreground};{background}m").as_bytes())
    })
}
