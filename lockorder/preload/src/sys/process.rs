//! What the kernel says about this process.

use std::ffi::{CStr, CString};

use once_cell::race::OnceBox;
use rustix::fd::BorrowedFd;

// SAFETY: if the descriptor is closed, calls on it only fail.
pub const STDERR: BorrowedFd = unsafe { BorrowedFd::borrow_raw(libc::STDERR_FILENO) };

/// The device and inode of the file behind descriptor 2.
pub fn standard_error() -> Option<(u64, u64)> {
    let file = rustix::fs::fstat(STDERR).ok()?;
    Some((file.st_dev, file.st_ino))
}

pub fn id() -> u32 {
    rustix::process::getpid().as_raw_pid().cast_unsigned()
}

/// The path of the executable, as it was when first asked for.
pub fn program() -> Option<&'static [u8]> {
    static PATH: OnceBox<Option<Vec<u8>>> = OnceBox::new();
    PATH.get_or_init(|| Box::new(executable())).as_deref()
}

fn executable() -> Option<Vec<u8>> {
    // SAFETY: `getauxval` has no preconditions, and `AT_EXECFN` is always a terminated string.
    unsafe {
        // When the loader is run as a program, it is what the kernel takes for the executable.
        if libc::getauxval(libc::AT_BASE) == 0 {
            let name = CStr::from_ptr(libc::getauxval(libc::AT_EXECFN) as *const _);
            return absolute(name.to_bytes());
        }
    }
    let path = rustix::fs::readlink(c"/proc/self/exe", Vec::new());
    path.ok().map(CString::into_bytes)
}

/// `path`, for use from another directory.
pub fn absolute(path: &[u8]) -> Option<Vec<u8>> {
    if path.starts_with(b"/") {
        return Some(path.into());
    }
    let here = rustix::process::getcwd(Vec::new()).ok()?;
    Some([here.to_bytes(), path.strip_prefix(b"./").unwrap_or(path)].join(&b'/'))
}

/// The executable's program headers.
pub fn segments() -> &'static [libc::Elf64_Phdr] {
    // SAFETY: the kernel or the loader has put their place and number in the auxiliary vector.
    unsafe {
        let [first, count] = [libc::AT_PHDR, libc::AT_PHNUM].map(|key| libc::getauxval(key));
        std::slice::from_raw_parts(first as *const libc::Elf64_Phdr, count as usize)
    }
}
