//! Brings the checker through `fork` with none of its locks held by a thread that is gone.
//!
//! Other threads are kept away from those locks meanwhile. The locks cannot simply be held: after
//! the last handler, `fork` waits for `malloc`'s own, whose holder may be in a signal handler that
//! calls a hook. So a thread waits only for a while, and if one is then caught inside, the child
//! goes unwatched.
//!
//! These handlers are registered before any other (`hooks::runtime` sees to that), so `prepare` runs
//! last and `in_child` first. The other way round, an allocator's handler could wait for a lock whose
//! holder is waiting for the checker.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use super::local;
use super::process::process;
use crate::sys::tls::per_thread;
use crate::sys::{glibc, real, signals};

// glibc's recursive lock on its list of streams, which `fork` takes after the last handler. Whoever
// has it may be on the way into a hook, from a stream's callback or its allocator, so it has to be
// taken before hooks are held up. With one thread `fork` leaves it alone, and so must this: the
// caller may be a signal handler or a stream's callback that has interrupted its holder.
unsafe extern "C" {
    fn _IO_list_lock();
    fn _IO_list_unlock();
    fn _IO_list_resetlock();
}

per_thread!(fn has_streams: unsafe zeroed Cell<bool> = "lockorder_fork");

pub fn register() {
    // SAFETY: the library is never unloaded, so it needs no handle.
    unsafe {
        real::__register_atfork(
            Some(prepare),
            Some(in_parent),
            Some(in_child),
            ptr::null_mut(),
        )
    };
}

extern "C" fn prepare() {
    local::shielded(|_| {
        if !glibc::is_single_threaded() && !has_streams(|it| it.replace(true)) {
            // SAFETY: both sides of the fork end this hold.
            unsafe { _IO_list_lock() };
        }
        signals::begin_fork();
        Some(())
    });
}

extern "C" fn in_parent() {
    signals::end_fork_in_parent();
    if has_streams(Cell::take) {
        // SAFETY: `prepare` took it on this thread.
        unsafe { _IO_list_unlock() };
    }
}

extern "C" fn in_child() {
    let locks_are_free = signals::end_fork_in_child();
    if has_streams(Cell::take) {
        // SAFETY: there is no other thread. `fork` has done this already if there used to be, which
        // before glibc 2.32 cannot be known.
        unsafe { _IO_list_resetlock() };
    }
    let Some(process) = process() else {
        return;
    };
    if !locks_are_free || local::has_stopped() {
        process.channel.shared.escaped.fetch_add(1, Relaxed);
        return local::stop_watching();
    }
    process.channel.shared.processes.fetch_add(1, Relaxed);
    local::shielded(|local| {
        let mut locks = process.directory();
        // SAFETY: only this thread frees the record, and it is inside the checker.
        let me = local.watched.get().map(|me| unsafe { me.as_ref() });
        (process.engine().freeze()).thaw_in_child(me.map(|me| &*me.actor));
        locks.reset_in_child();
        let me = me?;
        process.survivor.store(me.actor.info().number, Relaxed);
        if me.is_counted.take() {
            me.count();
        }
        me.inherited.take_over(process, &me.actor, &locks);
        Some(())
    });
}
