//! The course's rules for the end of a process: it lasts until its last thread ends, and its status
//! is the one last set.
//!
//! On Linux a return from `main` ends every thread, and only an exit handler can step in. So our
//! main thread never really exits. It records its end, waits for the others, and ends the process.

use std::ffi::{c_int, c_void};
use std::sync::Once;
use std::{process, ptr};

use thr410::{Condvar, Mutex, MutexGuard, Tid};

use crate::{Errno, NO_SUCH_THREAD, console, require, stream};

unsafe extern "C" {
    fn on_exit(handler: extern "C" fn(c_int, *mut c_void), argument: *mut c_void) -> c_int;
}

struct Process {
    /// The process that the rest describes. A forked child has none of its parent's threads.
    pid: u32,
    /// How many threads other than the main one are running.
    others: usize,
    status: c_int,
    /// The main thread's exit status, once it has ended.
    main_status: Option<usize>,
    is_main_claimed: bool,
}

const NEW: Process = Process {
    pid: 0,
    others: 0,
    status: 0,
    main_status: None,
    is_main_claimed: false,
};

static PROCESS: Mutex<Process> = Mutex::new(NEW);
static THREAD_ENDED: Condvar = Condvar::new();

/// Puts the course's rules in force. Until the first call that needs them, C's own are the same.
pub fn adopt() {
    static ADOPTED: Once = Once::new();
    ADOPTED.call_once(|| {
        stream::stop_buffering();
        // SAFETY: the handler ignores its argument.
        unsafe { on_exit(after_main, ptr::null_mut()) };
    });
}

fn lock() -> MutexGuard<'static, Process> {
    adopt();
    let (mut process, pid) = (PROCESS.lock(), process::id());
    if process.pid != pid {
        *process = Process { pid, ..NEW };
    }
    process
}

pub fn is_main(id: Tid) -> bool {
    id.as_raw().cast_unsigned() == process::id()
}

pub fn has_main_ended() -> bool {
    lock().main_status.is_some()
}

pub fn count_thread_in() {
    lock().others += 1;
}

pub fn count_thread_out() {
    let mut process = lock();
    process.others -= 1;
    if process.others == 0 && process.main_status.is_some() {
        drop(process);
        THREAD_ENDED.broadcast();
    }
}

pub fn join_main() -> Result<*mut c_void, Errno> {
    let mut process = lock();
    require(!process.is_main_claimed, NO_SUCH_THREAD)?;
    process.is_main_claimed = true;
    loop {
        match process.main_status {
            Some(status) => return Ok(ptr::with_exposed_provenance_mut(status)),
            None => process = THREAD_ENDED.wait(process),
        }
    }
}

pub fn end_main(status: *mut c_void) -> ! {
    lock().main_status = Some(status.expose_provenance());
    THREAD_ENDED.broadcast();
    let others_run = |process: &mut Process| process.others > 0;
    let status = THREAD_ENDED.wait_while(lock(), others_run).status;
    console::restore();
    // SAFETY: we may be inside an exit handler, and glibc then goes on with the remaining ones.
    unsafe { libc::exit(status) }
}

/// Runs when `main` returns, and when anything calls the C library's own `exit`.
extern "C" fn after_main(status: c_int, _: *mut c_void) {
    if is_main(thr410::id()) && !has_main_ended() {
        thr410_set_status(status);
        end_main(ptr::without_provenance_mut(status as usize));
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn thr410_set_status(status: c_int) {
    lock().status = status;
}

#[unsafe(no_mangle)]
extern "C" fn thr410_task_vanish(status: c_int) -> ! {
    console::restore();
    stream::flush_for_good();
    // SAFETY: no preconditions.
    unsafe { libc::_exit(status) }
}

/// Ends the process after a `panic` or a misuse, without losing what it has printed.
#[unsafe(no_mangle)]
pub extern "C" fn thr410_abort() -> ! {
    console::restore();
    stream::flush_for_good();
    process::abort()
}
