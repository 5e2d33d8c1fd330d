//! What the kernel says about any thread of this process.

use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use rustix::thread::{NanosleepRelativeResult::Interrupted, Timespec, nanosleep};

/// The kernel's id for this thread.
pub fn id() -> u64 {
    rustix::thread::gettid().as_raw_pid() as u64
}

/// The kernel's id for a thread that has yet to end.
///
/// # Safety
///
/// `handle` is fit to be joined.
pub unsafe fn id_of(handle: libc::pthread_t) -> Option<u64> {
    let mut clock = 0;
    // SAFETY: the caller's promise.
    let is_running = handle != 0 && unsafe { libc::pthread_getcpuclockid(handle, &mut clock) } == 0;
    // The kernel's ABI makes a thread's clock from the complement of its id.
    is_running.then_some(!(clock >> 3) as u64)
}

pub fn name() -> Option<String> {
    Some(rustix::thread::name().ok()?.to_string_lossy().into_owned())
}

/// Unlike the C library's sleeps, this is no cancellation point.
pub fn sleep(time: Duration) {
    let mut left = Timespec::try_from(time).unwrap_or_default();
    while let Interrupted(rest) = nanosleep(&left) {
        left = rest;
    }
}

/// Stops the calling thread for good. Unlike the C library's `pause`, this is no cancellation point.
pub fn stand_still() {
    loop {
        sleep(Duration::from_secs(3600));
    }
}

/// A thread's name, which may have been set since its first lock, or `None` if it has ended.
pub fn current_name(thread: u64) -> Option<String> {
    let mut name = [0; 16];
    let name = read(thread, "comm", &mut name)?;
    Some(String::from_utf8_lossy(name.trim_ascii_end()).into_owned())
}

/// Whether a thread is asleep on the futex at `address`, or else on any. `None` if the kernel will not say.
pub fn sleeps_on(thread: u64, address: Option<usize>) -> Option<bool> {
    // The file has the system call's number and arguments, or else says `running`.
    let address = address.map_or_else(String::new, |address| format!("{address:#x} "));
    let expected = format!("{} {address}", libc::SYS_futex);
    Some(read(thread, "syscall", &mut [0; 32])?.starts_with(expected.as_bytes()))
}

fn read<'a>(thread: u64, file: &str, buffer: &'a mut [u8]) -> Option<&'a [u8]> {
    let path = format!("/proc/self/task/{thread}/{file}");
    let file = rustix::fs::open(path.as_str(), OFlags::CLOEXEC, Mode::empty()).ok()?;
    let length = rustix::io::read(&file, &mut *buffer).ok()?;
    Some(&buffer[..length])
}
