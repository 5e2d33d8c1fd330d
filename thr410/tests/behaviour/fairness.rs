//! A fair lock's waiter has its place before it first gives up the processor.

use std::cell::Cell;
use std::ffi::c_int;

use thr410::{Mutex, RwLock, Semaphore};

use crate::support::{spawn_blocked, with_threads};

thread_local! {
    /// What the thread's next yield waits for.
    static STALL: Cell<Option<&'static Semaphore>> = const { Cell::new(None) };
}

/// Takes the place of the C library's, so that a yield can last as long as on the busiest machine.
#[unsafe(no_mangle)]
extern "C" fn sched_yield() -> c_int {
    if let Some(stall) = STALL.take() {
        stall.wait();
    }
    // SAFETY: no preconditions.
    unsafe { libc::syscall(libc::SYS_sched_yield) as c_int }
}

/// Runs `meanwhile` when `waiter` has got as far as its first yield or sleep.
fn while_stalled<T>(waiter: impl FnOnce() + Send, meanwhile: impl FnOnce() -> T) -> T {
    let stall: &Semaphore = Box::leak(Box::new(Semaphore::new(0)));
    with_threads(|scope| {
        spawn_blocked(scope, move || {
            STALL.set(Some(stall));
            waiter();
        });
        let result = meanwhile();
        stall.signal();
        result
    })
}

#[test]
fn nobody_overtakes_a_fair_mutexs_waiter() {
    let was_served = Mutex::fair(false);
    let held = was_served.lock();
    let overtake = || {
        drop(held);
        was_served.try_lock().is_some_and(|served| !*served)
    };
    assert!(!while_stalled(|| *was_served.lock() = true, overtake));
}

#[test]
fn no_reader_overtakes_a_writer() {
    for lock in [RwLock::new(()), RwLock::phase_fair(())] {
        let held = lock.read();
        let overtake = || {
            let has_entered = lock.try_read().is_some();
            drop(held);
            has_entered
        };
        assert!(!while_stalled(|| drop(lock.write()), overtake));
    }
}

#[test]
fn no_writer_overtakes_a_phase_fair_reader() {
    let (lock, was_served) = (RwLock::phase_fair(()), Mutex::new(false));
    let held = lock.write();
    let read = || {
        let _reading = lock.read();
        *was_served.lock() = true;
    };
    let overtake = || {
        drop(held);
        lock.try_write().is_some_and(|_writing| !*was_served.lock())
    };
    assert!(!while_stalled(read, overtake));
}
