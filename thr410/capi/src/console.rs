//! The console calls of `syscall.h`, on an ANSI terminal.

use std::ffi::{c_char, c_int};
use std::slice;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use thr410::Mutex;

use crate::call::{
    Errno, INVALID, enter_plain, number_from, pause_for_outsider, require, zero_from,
};
use crate::{process, stream};

const ROWS: c_int = 25;
const COLUMNS: c_int = 80;

/// ANSI's number for each of the eight VGA colours: red and blue have changed places.
const ANSI_COLOUR: [u8; 8] = [0, 4, 2, 6, 1, 5, 3, 7];

/// The row and column last set. A terminal tells the true ones only by typing them as input.
static CURSOR: Mutex<(c_int, c_int)> = Mutex::new((0, 0));

fn print(text: &[u8]) -> Result<(), Errno> {
    process::adopt();
    require(stream::print(text), Errno(libc::EIO))
}

fn buffer_len(len: c_int, buffer: *const c_char) -> Result<usize, Errno> {
    require(!buffer.is_null(), INVALID)?;
    len.try_into().map_err(|_| INVALID)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_print(len: c_int, text: *const c_char) -> c_int {
    let _call = enter_plain("print");
    // SAFETY: C's pointer and length.
    zero_from(|| print(unsafe { slice::from_raw_parts(text.cast(), buffer_len(len, text)?) }))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_readline(len: c_int, buffer: *mut c_char) -> c_int {
    let _call = enter_plain("readline");
    number_from(|| {
        // SAFETY: C's pointer and length.
        let buffer = unsafe { slice::from_raw_parts_mut(buffer.cast(), buffer_len(len, buffer)?) };
        let start = Instant::now();
        while thr410::internal::seed().is_some() && len > 0 && !stream::is_input_ready() {
            pause_for_outsider(start);
        }
        let count = stream::read_line(buffer);
        require(count > 0 || len == 0, Errno(libc::ENODATA))?;
        Ok(count as c_int)
    })
}

#[unsafe(no_mangle)]
extern "C" fn thr410_set_cursor_pos(row: c_int, column: c_int) -> c_int {
    let _call = enter_plain("set_cursor_pos");
    zero_from(|| {
        require((0..ROWS).contains(&row), INVALID)?;
        require((0..COLUMNS).contains(&column), INVALID)?;
        *CURSOR.lock() = (row, column);
        print(format!("\x1b[{};{}H", row + 1, column + 1).as_bytes())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_get_cursor_pos(row: *mut c_int, column: *mut c_int) -> c_int {
    let _call = enter_plain("get_cursor_pos");
    zero_from(|| {
        require(!row.is_null() && !column.is_null(), INVALID)?;
        // SAFETY: C's pointers.
        unsafe { (*row, *column) = *CURSOR.lock() };
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn thr410_set_term_color(colour: c_int) -> c_int {
    const BRIGHT: c_int = 8;
    let _call = enter_plain("set_term_color");
    zero_from(|| {
        require((0..0x80).contains(&colour), INVALID)?;
        let ansi = |vga: c_int| ANSI_COLOUR[vga as usize % 8];
        let foreground = ansi(colour) + if colour & BRIGHT == 0 { 30 } else { 90 };
        let background = ansi(colour >> 4) + 40;
        stream::IS_COLOURED.store(true, Relaxed);
        print(format!("\x1b[{foreground};{background}m").as_bytes())
    })
}
