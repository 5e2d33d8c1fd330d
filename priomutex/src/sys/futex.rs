//! Linux's priority-inheritance futexes. See `futex(2)`.

use std::cell::Cell;
use std::sync::atomic::AtomicU32;
use std::time::Duration;
use std::{io, mem, ptr, thread};

use libc::{c_int, clockid_t, timespec};

use super::futex_types::{Error, Thread};

/// The calling thread.
#[inline]
pub(crate) fn current() -> Thread {
    thread_local! {
        /// It has no destructor, so other thread-locals' destructors can still use it.
        static CACHED: Cell<Thread> = const { Cell::new(Thread { process: 0, id: 0 }) };
    }

    #[cold]
    fn ask(process: u32) -> Thread {
        // SAFETY: `gettid` takes no arguments, and cannot fail.
        let id = unsafe { libc::syscall(libc::SYS_gettid) } as u32;
        CACHED.set(Thread { process, id });
        CACHED.get()
    }

    // The child of a `fork` inherits the cache, but has a new thread id.
    let (cached, process) = (CACHED.get(), super::process_id());
    if cached.process == process {
        cached
    } else {
        ask(process)
    }
}

/// Waits for at most `limit` to own `lock`, and lends this thread's priority to its owner meanwhile.
pub(crate) fn lock(lock: &AtomicU32, limit: Duration) -> Result<(), Error> {
    let attempt = |operation, deadline: Option<timespec>| {
        let deadline = deadline.as_ref().map_or(ptr::null(), ptr::from_ref);
        // SAFETY: the kernel changes only `lock`, atomically, and `deadline` outlives the call.
        unsafe { futex(lock, operation, 0, deadline, ptr::null(), 0) }
    };
    let Some(deadline) = after(libc::CLOCK_MONOTONIC, limit) else {
        return attempt(libc::FUTEX_LOCK_PI, None);
    };
    match attempt(libc::FUTEX_LOCK_PI2, Some(deadline)) {
        // Before Linux 5.14, the deadline can only be given on the wall clock.
        Err(Error::Refused(libc::ENOSYS)) => {
            attempt(libc::FUTEX_LOCK_PI, after(libc::CLOCK_REALTIME, limit))
        }
        result => result,
    }
}

/// Gives `lock` to its most urgent waiter, or frees it. The kernel checks that the caller owns it.
pub(crate) fn unlock(lock: &AtomicU32) -> Result<(), Error> {
    // SAFETY: the kernel changes only `lock`, atomically, and not after another thread can own it.
    unsafe { futex(lock, libc::FUTEX_UNLOCK_PI, 0, ptr::null(), ptr::null(), 0) }
}

/// Sleeps, if `event` holds `expected`, until [`requeue`] moves this thread to `lock` and it comes
/// to own that. After an error it does not own it.
pub(crate) fn wait(
    event: &AtomicU32,
    expected: u32,
    lock: &AtomicU32,
    limit: Duration,
) -> Result<(), Error> {
    let deadline = after(libc::CLOCK_MONOTONIC, limit);
    let deadline = deadline.as_ref().map_or(ptr::null(), ptr::from_ref);
    // SAFETY: the kernel changes only `lock`, atomically, and `deadline` outlives the call.
    unsafe {
        futex(
            event,
            libc::FUTEX_WAIT_REQUEUE_PI,
            expected,
            deadline,
            lock,
            0,
        )
    }
}

/// If `event` holds `expected`, moves its most urgent sleeper and `more` others to `lock`.
pub(crate) fn requeue(
    event: &AtomicU32,
    expected: u32,
    lock: *const AtomicU32,
    more: i32,
) -> Result<(), Error> {
    // This operation takes a count in the place of a deadline.
    let more = ptr::without_provenance(more as usize);
    // SAFETY: `lock` may dangle. The kernel writes to it only on behalf of a thread that named the
    // same address to `wait` and is still in that call, and so still borrows it.
    unsafe { futex(event, libc::FUTEX_CMP_REQUEUE_PI, 1, more, lock, expected) }
}

/// Sleeps before another attempt, for at most `limit`. A real-time thread that tried again at once
/// could keep the thread that it waits for off the core.
pub(crate) fn pause(limit: Duration) {
    thread::sleep(limit.min(Duration::from_millis(1)));
}

/// The time on `clock` after `limit`, unless that is too large to express.
fn after(clock: clockid_t, limit: Duration) -> Option<timespec> {
    i64::try_from(limit.as_secs()).ok()?;
    // SAFETY: zeroes are a valid `timespec`, and `clock_gettime` writes only that.
    let mut time = unsafe {
        let mut time: timespec = mem::zeroed();
        // If the clock fails, the deadline is counted from zero: it comes early, never late.
        libc::clock_gettime(clock, &mut time);
        time
    };
    let now = Duration::new(time.tv_sec.try_into().unwrap_or(0), time.tv_nsec as u32);
    let deadline = now.checked_add(limit)?;
    time.tv_sec = deadline.as_secs().try_into().ok()?;
    time.tv_nsec = deadline.subsec_nanos() as _;
    Some(time)
}

/// # Safety
///
/// Whatever `operation` does through `deadline` and `second` must be allowed.
unsafe fn futex(
    first: &AtomicU32,
    operation: c_int,
    value: u32,
    deadline: *const timespec,
    second: *const AtomicU32,
    expected: u32,
) -> Result<(), Error> {
    let (first, operation) = (first.as_ptr(), operation | libc::FUTEX_PRIVATE_FLAG);
    // SAFETY: `first` is valid, and the caller vouches for the other pointers.
    let result = unsafe {
        libc::syscall(
            libc::SYS_futex,
            first,
            operation,
            value,
            deadline,
            second,
            expected,
        )
    };
    if result >= 0 {
        return Ok(());
    }
    Err(
        match io::Error::last_os_error().raw_os_error().unwrap_or(0) {
            libc::EAGAIN | libc::EINTR | libc::ENOMEM => Error::Again,
            libc::ETIMEDOUT => Error::TimedOut,
            libc::EDEADLK => Error::Deadlock,
            libc::ESRCH => Error::NoOwner,
            code @ (libc::EINVAL | libc::EFAULT | libc::EACCES) => Error::Mismatch(code),
            code => Error::Refused(code),
        },
    )
}
