//! `pthread_once`, which `std::call_once` calls, and the guards of C++'s local statics.

use std::cell::Cell;
use std::ffi::c_int;
use std::sync::atomic::Ordering::Acquire;
use std::sync::atomic::{AtomicU8, AtomicU32};

use crate::stack::Caller;
use crate::sys::lock::AtFork;
use crate::sys::tls::per_thread;
use crate::sys::{cleanup, glibc, real};
use crate::watch::once::{self, Progress, Turn};

/// The call of `pthread_once` that this thread is in, until its routine begins.
#[derive(Clone, Copy)]
struct Pending {
    address: usize,
    routine: extern "C" fn(),
    turn: Turn,
}

per_thread!(fn with_pending: unsafe zeroed Cell<*const Cell<Option<Pending>>> = "lockorder_once");

pub unsafe extern "C" fn once(
    control: &AtomicU32,
    routine: extern "C" fn(),
    caller: Caller,
) -> c_int {
    let address = control.as_ptr() as usize;
    // Acquire: pairs with glibc's own store, which comes after `once::ended`.
    let progress = || match control.load(Acquire) & 3 {
        0 => Progress::Fresh,
        1 => Progress::Running,
        _ => Progress::Done,
    };
    // A forked child runs the routine again, if the thread that was in it has been left behind.
    let Some(turn) = once::ask(address, AtFork::Reset, progress, caller) else {
        // SAFETY: the program's own call, passed on.
        return unsafe { real::pthread_once(control.as_ptr(), routine) };
    };
    let pending = Cell::new(Some(Pending {
        address,
        routine,
        turn,
    }));
    // A signal handler that comes before `run` sets its own, and puts this one back.
    let outer = with_pending(|slot| slot.replace(&raw const pending));
    // SAFETY: the program's own call, passed on by way of `run`.
    let status = unsafe { real::pthread_once(control.as_ptr(), run) };
    with_pending(|slot| slot.set(outer));
    if pending.get().is_some() {
        turn.decided(false);
    }
    status
}

extern "C" fn run() {
    // SAFETY: only `once` leads here. It has set the pointer, and its frame is still there.
    let pending = unsafe { &*with_pending(Cell::get) }.take();
    let Pending {
        address,
        routine,
        turn,
    } = pending.expect("glibc runs the routine once");
    turn.decided(true);
    cleanup::call_program(|| once::ended(address, false), routine);
    once::ended(address, true);
}

/// The ABI fixes only the first byte of a guard, which is set once the static is ready. Both
/// libstdc++ and libc++abi use the second while it is being initialised.
type Guard = [AtomicU8; 2];

pub unsafe extern "C" fn guard_acquire(guard: &Guard, caller: Caller) -> c_int {
    let address = guard.as_ptr() as usize;
    // Acquire: pairs with the runtime's own store, which comes after `once::ended`.
    let progress = || match guard.each_ref().map(|byte| byte.load(Acquire)) {
        [0, 0] => Progress::Fresh,
        [0, _] => Progress::Running,
        _ => Progress::Done,
    };
    // With one thread, the runtime answers an initialiser that needs its own result by throwing.
    let throws = glibc::is_single_threaded() && progress() == Progress::Running;
    let turn = (!throws).then(|| once::ask(address, AtFork::Copied, progress, caller));
    // SAFETY: the program's own call, passed on.
    let is_chosen = unsafe { real::__cxa_guard_acquire(guard.as_ptr().cast()) };
    turn.flatten().inspect(|turn| turn.decided(is_chosen != 0));
    is_chosen
}

pub unsafe extern "C" fn guard_release(guard: *const u8) {
    once::ended(guard as usize, true);
    // SAFETY: the program's own call, passed on.
    unsafe { real::__cxa_guard_release(guard) }
}

pub unsafe extern "C" fn guard_abort(guard: *const u8) {
    once::ended(guard as usize, false);
    // SAFETY: the program's own call, passed on.
    unsafe { real::__cxa_guard_abort(guard) }
}
