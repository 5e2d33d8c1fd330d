//! `readfile`. The current directory stands in for the course's RAM disk.

use std::ffi::{CStr, c_char, c_int};
use std::fs;
use std::os::unix::ffi::OsStringExt;

use crate::call::{Errno, INVALID, enter_plain, number_from, require};

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_readfile(
    name: *const c_char,
    buffer: *mut c_char,
    count: c_int,
    offset: c_int,
) -> c_int {
    let _call = enter_plain("readfile");
    number_from(|| {
        require(
            !name.is_null() && !buffer.is_null() && count >= 0 && offset >= 0,
            INVALID,
        )?;
        let (count, offset) = (count as usize, offset as usize);
        // SAFETY: C's string, and C's buffer of `count` bytes.
        let copied = unsafe {
            match CStr::from_ptr(name) {
                name if name == c"." => {
                    let listing = listing()?;
                    let rest = listing.get(offset..).ok_or(INVALID)?;
                    let copied = rest.len().min(count);
                    buffer.copy_from_nonoverlapping(rest.as_ptr().cast(), copied);
                    copied
                }
                name => copy_from_file(name, buffer, count, offset)?,
            }
        };
        Ok(copied as c_int)
    })
}

/// The names in the current directory, in order. A NUL follows each, and one more ends the list.
fn listing() -> Result<Vec<u8>, Errno> {
    let mut names = Vec::new();
    for entry in fs::read_dir(".")? {
        names.push([entry?.file_name().into_vec(), vec![0]].concat());
    }
    names.sort();
    names.push(vec![0]);
    Ok(names.concat())
}

/// It uses a stream because the program may have globals named `open`, `read` and `close`.
unsafe fn copy_from_file(
    name: &CStr,
    buffer: *mut c_char,
    count: usize,
    offset: usize,
) -> Result<usize, Errno> {
    // SAFETY: the buffer has `count` bytes. The stream is used only if it opened, and is closed last.
    unsafe {
        let file = libc::fopen(name.as_ptr(), c"re".as_ptr());
        require(!file.is_null(), Errno::last())?;
        let copy = || {
            require(libc::fseek(file, 0, libc::SEEK_END) == 0, Errno::last())?;
            require(offset as libc::c_long <= libc::ftell(file), INVALID)?;
            libc::fseek(file, offset as _, libc::SEEK_SET);
            let copied = libc::fread(buffer.cast(), 1, count, file);
            require(libc::ferror(file) == 0, Errno::last()).map(|()| copied)
        };
        let copied = copy();
        libc::fclose(file);
        copied
    }
}
