//! Bare metal: no threads to sleep, no clock, no allocator and no unwinding.

#[path = "spin_lock.rs"]
mod spin_lock;

pub(crate) use spin_lock::{SpinGuard as MutexGuard, SpinLock as Mutex};

/// How a writer waits for the other cores.
pub(crate) struct Backoff;

impl Backoff {
    pub(crate) fn endless() -> Self {
        Self
    }

    pub(crate) fn pause(&mut self) {
        super::spin(1);
    }
}

pub(crate) fn panicking() -> bool {
    false
}

pub(crate) fn abort(message: &str) -> ! {
    // A panic cannot leave a C function, even in a program that brings its own unwinder.
    extern "C" fn stop(message: &&str) -> ! {
        panic!("{message}")
    }
    stop(&message)
}
