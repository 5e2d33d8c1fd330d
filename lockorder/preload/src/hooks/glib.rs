//! GLib's `GMutex`, `GCond` and `GOnce`, which it builds on futexes. Its recursive and read-write
//! locks are pthread ones inside, and need no hooks of their own.

use std::ffi::{c_int, c_void};
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicU32, AtomicUsize};

use lockorder::engine::Mode::{self, Exclusive};
use lockorder::engine::Wait;

use super::condvar::{destroying, initialising, signalling};
use crate::protocol::Family;
use crate::stack::Caller;
use crate::sys::lock::{AtFork, Lock};
use crate::sys::real::{self, Routine};
use crate::watch::once::{self, Progress, Turn};
use crate::watch::{self, condvar, lock};

/// `GMutex`, as it has been on Linux since GLib 2.42.
#[repr(C)]
pub struct Mutex {
    state: AtomicU32,
    unused: AtomicU32,
}

impl Lock for Mutex {
    const FAMILY: Family = Family::Mutex;

    fn is_locked(&self) -> bool {
        self.state.load(Relaxed) != 0
    }
    fn acquire(&self, _: Mode) -> c_int {
        // SAFETY: the mutex is initialised.
        unsafe { real::g_mutex_lock(self.raw()) };
        0
    }
    fn try_acquire(&self, _: Mode) -> c_int {
        // SAFETY: the mutex is initialised.
        match unsafe { real::g_mutex_trylock(self.raw()) } {
            0 => libc::EBUSY,
            _ => 0,
        }
    }
    fn spare_word(&self) -> Option<&AtomicU32> {
        Some(&self.unused)
    }
}

pub unsafe extern "C" fn mutex_init(mutex: *mut Mutex, caller: Caller) {
    // SAFETY: the program's own call, passed on, after which the mutex is initialised.
    unsafe {
        real::g_mutex_init(mutex.cast());
        lock::initialised(&*mutex, caller);
    }
}

pub extern "C" fn mutex_clear(mutex: &Mutex, caller: Caller) {
    lock::destroy(mutex, caller, || {
        // SAFETY: the program's own call, passed on.
        unsafe { real::g_mutex_clear(mutex.raw()) };
        0
    });
}

// In some builds GLib's calls to itself come through these hooks. Those from inside a wait that is
// being watched are a part of that wait.
pub extern "C" fn mutex_lock(mutex: &Mutex, caller: Caller) {
    if watch::is_waiting() {
        mutex.acquire(Exclusive);
    } else {
        lock::lock(mutex, Exclusive, caller);
    }
}

pub unsafe extern "C" fn mutex_unlock(mutex: *mut Mutex, caller: Caller) {
    // SAFETY: the program's own call, passed on. The reference ends before the mutex can be freed.
    unsafe {
        if !watch::is_waiting() {
            lock::unlocking(&*mutex, caller);
        }
        real::g_mutex_unlock(mutex.cast());
    }
}

pub extern "C" fn mutex_try_lock(mutex: &Mutex, caller: Caller) -> c_int {
    (lock::try_lock(mutex, Exclusive, caller) == 0).into()
}

pub unsafe extern "C" fn cond_wait(it: *mut c_void, mutex: &Mutex, caller: Caller) {
    // SAFETY: the program's own call, passed on.
    let real = || unsafe { real::g_cond_wait(it, mutex.raw()) };
    wait(it, mutex, Wait::Forever, caller, real);
}

pub unsafe extern "C" fn cond_wait_until(
    it: *mut c_void,
    mutex: &Mutex,
    until: i64,
    caller: Caller,
) -> c_int {
    let mut was_signalled = 0;
    // SAFETY: the program's own call, passed on.
    let real = || was_signalled = unsafe { real::g_cond_wait_until(it, mutex.raw(), until) };
    wait(it, mutex, Wait::Timed, caller, real);
    was_signalled
}

fn wait(it: *mut c_void, mutex: &Mutex, limit: Wait, caller: Caller, real: impl FnOnce()) {
    if watch::is_waiting() {
        return real();
    }
    condvar::wait(it as usize, mutex, limit, caller, || {
        real();
        0
    });
}

macro_rules! tells {
    ($($name:ident = $real:ident after $tell:expr;)*) => {$(
        pub unsafe extern "C" fn $name(it: *mut c_void, caller: Caller) {
            $tell(it as usize, caller);
            // SAFETY: the program's own call, passed on.
            unsafe { real::$real(it) }
        }
    )*};
}

tells! {
    cond_init = g_cond_init after initialising;
    cond_clear = g_cond_clear after |address, _| destroying(address);
    cond_signal = g_cond_signal after signalling;
    cond_broadcast = g_cond_broadcast after signalling;
}

/// The value is a word that stays zero until it is ready. The newer calls for a pointer are alike.
pub unsafe extern "C" fn once_enter(value: &AtomicUsize, caller: Caller) -> c_int {
    // Acquire: pairs with GLib's own store, which comes after `once::ended`.
    let progress = || match value.load(Acquire) {
        0 => Progress::Fresh,
        _ => Progress::Done,
    };
    let turn = once::ask(value.as_ptr() as usize, AtFork::Copied, progress, caller);
    once::anyone_may_finish(value.as_ptr() as usize);
    // SAFETY: the program's own call, passed on.
    let is_chosen = unsafe { real::g_once_init_enter(value.as_ptr()) };
    turn.inspect(|turn| turn.decided(is_chosen != 0));
    is_chosen
}

pub unsafe extern "C" fn once_leave(value: *mut usize, result: usize) {
    once::ended(value as usize, true);
    // SAFETY: the program's own call, passed on.
    unsafe { real::g_once_init_leave(value, result) }
}

/// A call of `g_once`, until its routine begins.
type Pending = Option<(usize, Routine, *mut c_void, Turn)>;

pub unsafe extern "C" fn once(
    status: &AtomicU32,
    routine: Routine,
    argument: *mut c_void,
    caller: Caller,
) -> *mut c_void {
    unsafe extern "C" fn run(pending: *mut c_void) -> *mut c_void {
        // SAFETY: `once` passed its `Pending`, and is waiting for this call.
        let pending = unsafe { (*pending.cast::<Pending>()).take() };
        let (address, routine, argument, turn) = pending.expect("GLib runs the routine once");
        turn.decided(true);
        // SAFETY: the program's own routine, with its argument.
        let result = unsafe { routine(argument) };
        once::ended(address, true);
        result
    }

    let address = status.as_ptr() as usize;
    // Acquire: as in `once_enter`.
    let progress = || match status.load(Acquire) {
        0 => Progress::Fresh,
        1 => Progress::Running,
        _ => Progress::Done,
    };
    let Some(turn) = once::ask(address, AtFork::Copied, progress, caller) else {
        // SAFETY: the program's own call, passed on.
        return unsafe { real::g_once_impl(status.as_ptr(), routine, argument) };
    };
    let mut pending: Pending = Some((address, routine, argument, turn));
    // SAFETY: the same, by way of `run`.
    let result = unsafe { real::g_once_impl(status.as_ptr(), run, (&raw mut pending).cast()) };
    if pending.is_some() {
        turn.decided(false);
    }
    result
}
