//! Exit statuses of 32 bits, as the course's kernel has. Linux keeps only the lowest 8.
//!
//! A process and all that it forks share a table with a place for each process id. A process writes
//! its status there as it ends, and its parent's `wait` reads it. The table is a file in memory, so
//! it can outlast an `exec`. Only the pages that are written take room.

use std::ffi::{CString, c_int, c_void};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::{env, mem, process, ptr, slice};

use crate::call::{Errno, require};

/// Tells a program that `exec` has started which file descriptor is the table's.
pub const VARIABLE: &str = "THR410_STATUS_FD";

/// Linux's `PID_MAX_LIMIT`.
const PLACES: usize = 1 << 22;
const BYTES: usize = PLACES * size_of::<AtomicI32>();

/// They fix the file's size, and tell it from any other that may have come to have its number.
const SEALS: c_int = libc::F_SEAL_SHRINK | libc::F_SEAL_GROW | libc::F_SEAL_SEAL;

struct Table {
    file: c_int,
    /// The kernel orders a child's end before its parent's `wait`, so these are `Relaxed`.
    places: &'static [AtomicI32],
}

static TABLE: OnceLock<Table> = OnceLock::new();

/// Makes the table, unless there is one. Only one thread at a time calls this.
pub fn share() -> Result<(), Errno> {
    if TABLE.get().is_some() {
        return Ok(());
    }
    // SAFETY: the name is a C string, and the file is ours.
    unsafe {
        let flags = libc::MFD_CLOEXEC | libc::MFD_ALLOW_SEALING;
        let file = libc::memfd_create(c"thr410 statuses".as_ptr(), flags);
        require(file >= 0, Errno::last())?;
        libc::ftruncate(file, BYTES as _);
        libc::fcntl(file, libc::F_ADD_SEALS, SEALS);
        adopt(file).inspect_err(|_| _ = libc::syscall(libc::SYS_close, file))
    }
}

/// Takes over the table of the program that ran `exec`, if it left one.
pub fn inherit() {
    if let Some(file) = env::var(VARIABLE).ok().and_then(|text| text.parse().ok()) {
        let _ = adopt(file); // Without it, the parent still learns 8 bits.
    }
}

fn adopt(file: c_int) -> Result<(), Errno> {
    require(is_a_table(file), Errno(libc::ENOMEM))?;
    let access = libc::PROT_READ | libc::PROT_WRITE;
    // SAFETY: the kernel picks the address. The file cannot shrink, and is never unmapped.
    let places = unsafe {
        let start = libc::mmap(ptr::null_mut(), BYTES, access, libc::MAP_SHARED, file, 0);
        require(start != libc::MAP_FAILED, Errno::last())?;
        libc::fcntl(file, libc::F_SETFD, libc::FD_CLOEXEC);
        slice::from_raw_parts(start.cast(), PLACES)
    };
    TABLE.get_or_init(|| Table { file, places });
    extern "C" fn exiting(status: c_int, _: *mut c_void) {
        publish(status);
    }
    thr410::internal::on_exit(exiting);
    Ok(())
}

fn is_a_table(file: c_int) -> bool {
    // SAFETY: zeroes are a valid `stat`, and both calls only ask about the file.
    unsafe {
        let (seals, mut facts) = (libc::fcntl(file, libc::F_GET_SEALS), mem::zeroed());
        let has_seals = seals != -1 && seals & SEALS == SEALS;
        has_seals && libc::fstat(file, &mut facts) == 0 && facts.st_size == BYTES as libc::off_t
    }
}

/// Runs `exec` with the table's file left open, and gives it the variable that names the file.
pub fn bequeath<R>(exec: impl FnOnce(Option<CString>) -> R) -> R {
    let Some(&Table { file, .. }) = TABLE.get().filter(|table| is_a_table(table.file)) else {
        return exec(None);
    };
    // SAFETY: the file is ours.
    let set_flags = |flags: c_int| unsafe { libc::fcntl(file, libc::F_SETFD, flags) };
    set_flags(0);
    let result = exec(CString::new(format!("{VARIABLE}={file}")).ok());
    set_flags(libc::FD_CLOEXEC);
    result
}

/// Records the calling process's status.
pub fn publish(status: c_int) {
    place(process::id() as usize).inspect(|place| place.store(status, Relaxed));
}

/// The whole status of a child that has exited with this code.
pub fn of_child(id: c_int, code: c_int) -> c_int {
    let published = place(id as usize).map(|place| place.swap(0, Relaxed));
    // A child that is not one of our programs has published nothing.
    published
        .filter(|status| status & 0xff == code)
        .unwrap_or(code)
}

fn place(id: usize) -> Option<&'static AtomicI32> {
    TABLE.get()?.places.get(id)
}
