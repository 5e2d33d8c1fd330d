//! `cond.h`.

use std::ffi::c_int;

use thr410::Condvar;

use super::mutex::{self, Mutex};
use crate::object::{Kind, Object};
use crate::{NOT_LOCKED, call, misbehave, require};

type Cond = Object<Condvar>;

impl Kind for Condvar {
    const NAME: &str = "condition variable";
    const WORDS: usize = 10;

    fn is_in_use(&self) -> bool {
        self.has_waiters()
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_cond_init(cond: *mut Cond) -> c_int {
    // SAFETY: C's pointer.
    call(|| unsafe { Cond::init(cond, Condvar::new()) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_cond_destroy(cond: *mut Cond) -> c_int {
    // SAFETY: C's pointer.
    unsafe { Cond::destroy(cond, "cond_destroy") }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_cond_wait(cond: *mut Cond, mutex: *mut Mutex) -> c_int {
    // SAFETY: C's pointers, and C's word that it holds the mutex. Unlocking does not unwind.
    call(|| unsafe {
        let cond = Cond::get(cond, "cond_wait")?;
        let held = Mutex::get(mutex, "cond_wait")?;
        require(held.is_locked(), NOT_LOCKED)?;
        cond.unlock_and_wait(|| held.unlock(), None);
        misbehave::perhaps();
        mutex::lock(mutex, "cond_wait")
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_cond_signal(cond: *mut Cond) -> c_int {
    // SAFETY: C's pointer.
    call(|| unsafe { Cond::get(cond, "cond_signal") }.map(Condvar::signal))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_cond_broadcast(cond: *mut Cond) -> c_int {
    // SAFETY: C's pointer.
    call(|| unsafe { Cond::get(cond, "cond_broadcast") }.map(Condvar::broadcast))
}
