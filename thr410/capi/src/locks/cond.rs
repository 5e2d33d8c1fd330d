//! `cond.h`.

use std::ffi::c_int;

use thr410::Condvar;
use thr410::internal::{Effect, Subject};

use super::mutex::{self, Mutex};
use crate::call::{enter, zero_from};
use crate::misuse;
use crate::object::{Kind, Object};

type Cond = Object<Condvar>;

impl Kind for Condvar {
    const WORDS: usize = 10;

    fn is_in_use(&self) -> bool {
        self.has_waiters()
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_cond_init(cond: *mut Cond) -> c_int {
    // SAFETY: C's pointer.
    unsafe { Cond::init(cond, "cond_init", Ok(Condvar::new())) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_cond_destroy(cond: *mut Cond) -> c_int {
    // SAFETY: C's pointer.
    unsafe { Cond::destroy(cond, "cond_destroy") }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_cond_wait(cond: *mut Cond, mutex: *mut Mutex) -> c_int {
    // SAFETY: C's pointers. The claim makes the mutex ours to release, which does not unwind.
    let waited = zero_from(|| unsafe {
        let call = enter("cond_wait", Subject::of(cond), Effect::Acquires);
        let (condvar, raw) = (Cond::get(cond)?, Mutex::get(mutex)?);
        misuse::check_release(Subject::of(mutex), raw.claim_unlock())?;
        call.also_release(&*mutex);
        condvar.unlock_and_wait(|| raw.unlock(), None);
        Ok(())
    });
    match waited {
        // SAFETY: C's pointer.
        0 => unsafe { mutex::lock(mutex, "cond_wait") },
        error => error,
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_cond_signal(cond: *mut Cond) -> c_int {
    // SAFETY: C's pointer.
    unsafe { Cond::apply(cond, "cond_signal", Effect::Releases, Condvar::signal) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_cond_broadcast(cond: *mut Cond) -> c_int {
    // SAFETY: C's pointer.
    unsafe { Cond::apply(cond, "cond_broadcast", Effect::Releases, Condvar::broadcast) }
}
