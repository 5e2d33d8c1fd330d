//! The course's rules for the end of a process: it lasts until its last thread ends, and its status
//! is the one last set.
//!
//! On Linux a return from `main` ends every thread, and only an exit handler can step in. So our
//! main thread never really exits. It records its end, waits for the others, and ends the process.

use std::ffi::{c_int, c_void};
use std::sync::{Once, OnceLock};
use std::{process, ptr};

use thr410::internal::{self, Call, Effect, Subject, checkers};
use thr410::{Condvar, Mutex, MutexGuard};

use crate::call::{Errno, NO_SUCH_THREAD, enter_plain, record, require};
use crate::{status, stream};

/// The loader runs this before `main`. It is here because nearly every call links this file in.
#[used]
#[unsafe(link_section = ".init_array.00101")]
static ON_LOAD: extern "C" fn() = {
    extern "C" fn on_load() {
        internal::serve_c(thr410_abort);
        status::inherit();
    }
    on_load
};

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

/// The process in which `main` has returned: this one, or one that it was forked from afterwards.
static RETURNED_IN: OnceLock<u32> = OnceLock::new();

/// Puts the course's rules in force. Until the first call that needs them, C's own are the same.
pub fn adopt() {
    static ADOPTED: Once = Once::new();
    ADOPTED.call_once(|| {
        stream::stop_buffering();
        internal::on_exit(after_main);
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

/// Runs `fork` at a moment when no other thread is changing our record of the process.
pub fn while_still<R>(fork: impl FnOnce() -> R) -> R {
    let _process = lock();
    fork()
}

pub fn has_main_ended() -> bool {
    lock().main_status.is_some()
}

pub fn count_thread_in() {
    lock().others += 1;
}

pub fn count_thread_out() {
    checkers::release(clock());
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

/// If the caller is the main thread, this ends it, and the process once the others have ended.
pub fn end_if_main(status: *mut c_void) {
    let id = thr410::id();
    if id != internal::main_thread() {
        return;
    }
    let call = record("end", Subject::Thread(id), Effect::Releases);
    let mut process = lock();
    process.main_status = Some(status.expose_provenance());
    if process.is_main_claimed {
        THREAD_ENDED.broadcast();
    }
    drop((process, call));

    let call = record("exit", Subject::OtherThreads, Effect::Acquires);
    let others_run = |process: &mut Process| process.others > 0;
    let status = THREAD_ENDED.wait_while(lock(), others_run).status;
    if checkers::are_present() {
        checkers::acquire(clock());
        internal::reap_ended();
    }
    drop(call);
    // Since 2.41, glibc's `exit` takes a lock for good, and a forked child inherits it locked.
    if RETURNED_IN.get().is_some_and(|&pid| pid != process::id()) {
        end_now(status);
    }
    stream::restore_colours();
    status::publish(status);
    // SAFETY: we may be inside an exit handler, and glibc then goes on with the remaining ones.
    unsafe { libc::exit(status) }
}

/// The address by which a race checker learns that exit handlers come after every thread.
fn clock() -> usize {
    ptr::from_ref(&THREAD_ENDED).addr()
}

/// Runs when `main` returns, and when anything calls the C library's own `exit`.
extern "C" fn after_main(status: c_int, _: *mut c_void) {
    let call = Call::hidden();
    if thr410::id() == internal::main_thread() && !has_main_ended() {
        RETURNED_IN.get_or_init(process::id);
        drop(call);
        thr410_set_status(status);
        end_if_main(ptr::without_provenance_mut(status as usize));
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn thr410_set_status(status: c_int) {
    let _call = enter_plain("set_status");
    lock().status = status;
}

#[unsafe(no_mangle)]
extern "C" fn thr410_task_vanish(status: c_int) -> ! {
    drop(enter_plain("task_vanish"));
    end_now(status)
}

#[unsafe(no_mangle)]
extern "C" fn thr410_halt() -> ! {
    let call = enter_plain("halt");
    let status = lock().status;
    drop(call);
    end_now(status)
}

fn end_now(status: c_int) -> ! {
    stream::finish();
    status::publish(status);
    if status != 0 {
        internal::print_seed();
    }
    // SAFETY: no preconditions.
    unsafe { libc::_exit(status) }
}

/// Ends the process after a `panic`, a misuse or a deadlock, without losing what it has printed.
#[unsafe(no_mangle)]
pub extern "C" fn thr410_abort() -> ! {
    stream::finish();
    internal::print_seed();
    process::abort()
}
