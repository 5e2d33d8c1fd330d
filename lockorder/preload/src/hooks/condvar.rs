//! `pthread_cond_*wait`.
//!
//! A waiter counts as waiting for its mutex from start to finish. That is exact, even with a time
//! limit: whatever ends the wait, the call cannot return without the mutex.

use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;

use libc::{clockid_t, pthread_cond_t, timespec};
use lockorder::engine::{Mode::Exclusive, Request, Wait};

use crate::stack::Caller;
use crate::sys::glibc::Mutex;
use crate::sys::lock::Lock;
use crate::sys::real;
use crate::watch::identity::identify;
use crate::watch::{self, lock as calls};

pub unsafe extern "C" fn wait(
    condvar: *mut pthread_cond_t,
    mutex: &Mutex,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    watch(mutex, caller, || unsafe {
        real::pthread_cond_wait(condvar, mutex.raw())
    })
}

pub unsafe extern "C" fn timed_wait(
    condvar: *mut pthread_cond_t,
    mutex: &Mutex,
    until: *const timespec,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    watch(mutex, caller, || unsafe {
        real::pthread_cond_timedwait(condvar, mutex.raw(), until)
    })
}

pub unsafe extern "C" fn clock_wait(
    condvar: *mut pthread_cond_t,
    mutex: &Mutex,
    clock: clockid_t,
    until: *const timespec,
    caller: Caller,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    watch(mutex, caller, || unsafe {
        real::pthread_cond_clockwait(condvar, mutex.raw(), clock, until)
    })
}

/// `struct _pthread_cleanup_buffer`.
type CleanupBuffer = MaybeUninit<[usize; 4]>;

unsafe extern "C" {
    fn _pthread_cleanup_push(
        buffer: *mut CleanupBuffer,
        routine: extern "C" fn(*mut c_void),
        argument: *mut c_void,
    );
    fn _pthread_cleanup_pop(buffer: *mut CleanupBuffer, execute: c_int);
}

/// Cancellation unwinds through this frame and the hook's, so neither has anything to drop.
fn watch(mutex: &Mutex, caller: Caller, real: impl FnOnce() -> c_int) -> c_int {
    let Some((request, was_held)) = before(mutex, caller) else {
        return real();
    };
    let mut call = (request, caller);
    let mut cleanup = CleanupBuffer::uninit();
    // SAFETY: the buffer and the request stay in place until the pop, or until `cancelled` has run.
    let status = unsafe {
        _pthread_cleanup_push(&mut cleanup, cancelled, (&raw mut call).cast());
        let status = real();
        _pthread_cleanup_pop(&mut cleanup, 0);
        status
    };
    let holds_it = match status {
        // Refused before the mutex was released.
        libc::EINVAL => was_held,
        _ => status == libc::ETIMEDOUT || calls::took_it(status),
    };
    after(call, holds_it);
    status
}

#[inline(never)]
fn before(mutex: &Mutex, caller: Caller) -> Option<(Request, bool)> {
    watch::with(|me| {
        let id = identify(me, mutex);
        let was_held = me.actor.released(id);
        if !was_held {
            me.process.report(
                me.process
                    .engine()
                    .report_wait_unheld(&me.actor, id, caller.site()),
            );
            // The wait unlocks the mutex under its real holder. That is the same misuse, not another.
            if mutex.obeys_any_unlock() {
                me.process
                    .engine()
                    .release_unheld(&me.actor, id, caller.site(), true);
            } else {
                return None;
            }
        }
        let call = me.call(caller);
        let request = call.order(id, Exclusive);
        if calls::is_answered_at_once(me, mutex, request) {
            return Some((request, was_held));
        }
        Some((call.begin_wait(request, Wait::Condvar), was_held))
    })?
}

#[inline(never)]
fn after((request, caller): (Request, Caller), holds_it: bool) {
    calls::end_wait(request, caller, if holds_it { 0 } else { libc::EPERM });
}

/// Runs once glibc has taken the mutex again, and before the program's own cleanup handlers.
extern "C" fn cancelled(request: *mut c_void) {
    // SAFETY: `watch` passed its request, and its frame is still there.
    after(unsafe { *request.cast() }, true);
}
