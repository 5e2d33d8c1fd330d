//! Brings the checker through `fork` with none of its locks held by a thread that is gone.
//!
//! These handlers are registered before any other (`hooks::runtime` sees to that), so `prepare` runs
//! last and `in_child` first. The other way round, an allocator's handler could wait for a lock whose
//! holder is waiting for the checker.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use lockorder::engine::Frozen;

use super::directory::Entries;
use super::label::Label;
use super::local::{self, Local};
use super::process::process;
use crate::sys::signals::{self};
use crate::sys::tls::per_thread;
use crate::sys::{errno, glibc, heap, real};

// glibc's recursive lock on its list of streams, which `fork` takes after the last handler. Whoever
// has it may be on the way into a hook, from a stream's callback or its allocator, so it has to be
// taken ahead of the checker's locks. With one thread `fork` leaves it alone, and so must this: the
// caller may be a signal handler or a stream's callback that has interrupted its holder.
unsafe extern "C" {
    fn _IO_list_lock();
    fn _IO_list_unlock();
    fn _IO_list_resetlock();
}

/// All of the checker's locks, in the order that they nest.
struct Standstill {
    has_streams: bool,
    locks: Entries<'static>,
    engine: Frozen<'static, Label>,
    heap: Option<heap::Locked>,
}

per_thread!(fn standstill: unsafe zeroed Cell<Option<Box<Standstill>>> = "lockorder_standstill");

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
    let Some(process) = process() else {
        return;
    };
    local::with(|local| {
        if local.enter() {
            errno::preserved(|| {
                let has_streams = !glibc::is_single_threaded();
                if has_streams {
                    // SAFETY: both sides of the fork end this hold.
                    unsafe { _IO_list_lock() };
                }
                let mut all = Box::new(Standstill {
                    has_streams,
                    locks: process.directory(),
                    // `locks` keeps signals back.
                    engine: process.bare_engine().freeze(),
                    heap: None,
                });
                all.heap = Some(heap::lock());
                standstill(|slot| slot.set(Some(all)));
            });
        }
    });
}

extern "C" fn in_parent() {
    resume(|_, all| {
        let has_streams = all.has_streams;
        drop(all);
        if has_streams {
            // SAFETY: `prepare` took it on this thread.
            unsafe { _IO_list_unlock() };
        }
    });
}

extern "C" fn in_child() {
    let Some(process) = process() else {
        return;
    };
    signals::reset_in_child();
    process.channel.shared.processes.fetch_add(1, Relaxed);
    resume(|local, mut all| {
        if all.has_streams {
            // SAFETY: there is no other thread. `fork` has done this already if there used to be,
            // which before glibc 2.32 cannot be known.
            unsafe { _IO_list_resetlock() };
        }
        // SAFETY: only this thread frees the record, and it is inside the checker.
        let me = local.watched.get().map(|me| unsafe { me.as_ref() });
        all.engine.thaw_in_child(me.map(|me| &*me.actor));
        all.locks.reset_in_child();
        if let Some(me) = me {
            process.survivor.store(me.actor.info().number, Relaxed);
            if me.is_counted.take() {
                me.count();
            }
            me.inherited.take_over(process, &me.actor, &all.locks);
        }
    });
}

fn resume(finish: impl FnOnce(&Local, Standstill)) {
    local::with(|local| {
        if let Some(mut all) = standstill(Cell::take) {
            // A signal that came meanwhile, such as a short-lived child's, is handled outside.
            let signals = signals::defer();
            errno::preserved(|| {
                // First, because everything else frees memory.
                all.heap = None;
                finish(local, *{ all });
            });
            local.leave();
            drop(signals);
        }
    });
}
