//! GLib's locks and C++'s guards, for a program that calls them with neither library loaded.
//!
//! A weak reference finds the hook whether or not the real function is there. Such programs are
//! rare, so these only poll. They leave each word as the real functions would, which may take over
//! at any time, except that GLib knows nothing of an initialiser that is running as it is loaded.
//! Each has its namesake's contract.

use std::ffi::{c_int, c_void};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicUsize};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

use super::tasks;

fn pause() {
    tasks::sleep(Duration::from_micros(200));
}

/// Waits until the caller has a `turn` at an initialiser, which it returns, or the value `is_ready`.
fn take_turn(is_ready: impl Fn() -> bool, turn: impl Fn() -> bool) -> c_int {
    while !is_ready() {
        if turn() {
            return 1;
        }
        pause();
    }
    0
}

// Each Acquire in this file pairs with the Release that frees or finishes the same object.

pub unsafe fn g_mutex_init(mutex: *mut c_void) {
    // SAFETY: a `GMutex` starts with its state.
    unsafe { AtomicU32::from_ptr(mutex.cast()) }.store(0, Release);
}

pub unsafe fn g_mutex_trylock(mutex: *mut c_void) -> c_int {
    // SAFETY: as above.
    let state = unsafe { AtomicU32::from_ptr(mutex.cast()) };
    let taken = state.compare_exchange(0, 1, Acquire, Relaxed);
    taken.is_ok().into()
}

pub unsafe fn g_mutex_lock(mutex: *mut c_void) {
    // SAFETY: the caller's promise.
    while unsafe { g_mutex_trylock(mutex) } == 0 {
        pause();
    }
}

/// Any wait may end with no signal, and this one always does.
pub unsafe fn g_cond_wait(_: *mut c_void, mutex: *mut c_void) {
    // SAFETY: the caller holds the mutex.
    unsafe {
        g_mutex_unlock(mutex);
        pause();
        g_mutex_lock(mutex);
    }
}

pub unsafe fn g_cond_wait_until(condvar: *mut c_void, mutex: *mut c_void, until: i64) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { g_cond_wait(condvar, mutex) };
    let now = clock_gettime(ClockId::Monotonic);
    (now.tv_sec * 1_000_000 + now.tv_nsec / 1000 < until).into()
}

pub fn do_nothing(_: *mut c_void) {}

pub use {
    do_nothing as g_cond_broadcast, do_nothing as g_cond_clear, do_nothing as g_cond_init,
    do_nothing as g_cond_signal, do_nothing as g_mutex_clear, g_mutex_init as g_mutex_unlock,
};

pub unsafe fn g_once_impl(
    once: *mut u32,
    routine: unsafe extern "C" fn(*mut c_void) -> *mut c_void,
    argument: *mut c_void,
) -> *mut c_void {
    // SAFETY: a `GOnce` is a status and then a result, which only the thread with the turn writes.
    unsafe {
        let (status, result) = (AtomicU32::from_ptr(once), once.add(2).cast::<*mut c_void>());
        let turn = || status.compare_exchange(0, 1, Relaxed, Relaxed).is_ok();
        if take_turn(|| status.load(Acquire) == 2, turn) != 0 {
            *result = routine(argument);
            status.store(2, Release);
        }
        *result
    }
}

/// The addresses of the words that are being initialised, which have no room to say so themselves.
/// The library's heap is not for use outside the checker, so a word waits if all of these are taken.
static CLAIMED: Mutex<[usize; 256]> = Mutex::new([0; 256]);

/// Puts `new` in the place of `old`, if it is there and `may` agrees.
fn swap_claim(old: usize, new: usize, may: impl Fn(&[usize]) -> bool) -> bool {
    let mut claimed = CLAIMED.lock().unwrap_or_else(PoisonError::into_inner);
    let place = (claimed.iter().position(|&it| it == old)).filter(|_| may(&*claimed));
    place.map(|place| claimed[place] = new).is_some()
}

pub unsafe fn g_once_init_enter(value: *mut usize) -> c_int {
    // SAFETY: the word is the caller's, and is only accessed atomically until it is ready.
    let is_ready = || unsafe { AtomicUsize::from_ptr(value) }.load(Acquire) != 0;
    let is_free = |claimed: &[usize]| !claimed.contains(&value.addr()) && !is_ready();
    take_turn(is_ready, || swap_claim(0, value.addr(), is_free))
}

pub unsafe fn g_once_init_leave(value: *mut usize, result: usize) {
    // SAFETY: as above.
    unsafe { AtomicUsize::from_ptr(value) }.store(result, Release);
    swap_claim(value.addr(), 0, |_| true);
}

/// Whether the static is ready, and whether some thread has had its turn.
unsafe fn flags<'a>(guard: *const u8) -> &'a [AtomicU8; 2] {
    // SAFETY: a guard has eight bytes.
    unsafe { &*guard.cast() }
}

pub unsafe fn __cxa_guard_acquire(guard: *const u8) -> c_int {
    // SAFETY: the caller's promise.
    let [ready, taken] = unsafe { flags(guard) };
    take_turn(|| ready.load(Acquire) != 0, || taken.swap(1, Acquire) == 0)
}

pub unsafe fn __cxa_guard_release(guard: *const u8) {
    // SAFETY: the caller's promise.
    unsafe { flags(guard)[0].store(1, Release) };
}

pub unsafe fn __cxa_guard_abort(guard: *const u8) {
    // SAFETY: the caller's promise.
    unsafe { flags(guard)[1].store(0, Release) };
}
