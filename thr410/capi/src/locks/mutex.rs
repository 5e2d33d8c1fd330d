//! `mutex.h`.

use std::ffi::c_int;

use thr410::RawMutex;
use thr410::internal::{self, Effect, Subject};

use crate::misuse;
use crate::object::{Kind, Object};

pub type Mutex = Object<RawMutex>;

impl Kind for RawMutex {
    const WORDS: usize = 6;

    fn is_in_use(&self) -> bool {
        self.is_locked()
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_mutex_init(mutex: *mut Mutex) -> c_int {
    // SAFETY: C's pointer.
    unsafe { Mutex::init(mutex, "mutex_init", Ok(RawMutex::new())) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_mutex_destroy(mutex: *mut Mutex) -> c_int {
    // SAFETY: C's pointer.
    unsafe { Mutex::destroy(mutex, "mutex_destroy") }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_mutex_lock(mutex: *mut Mutex) -> c_int {
    // SAFETY: C's pointer.
    unsafe { lock(mutex, "mutex_lock") }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_mutex_unlock(mutex: *mut Mutex) -> c_int {
    // SAFETY: C's pointer. The claim makes the mutex ours to release, whoever locked it.
    unsafe {
        Mutex::call(mutex, "mutex_unlock", Effect::Releases, |raw| {
            misuse::check_release(Subject::of(mutex), raw.claim_unlock())?;
            raw.unlock();
            Ok(())
        })
    }
}

pub unsafe fn lock(mutex: *mut Mutex, name: &'static str) -> c_int {
    // SAFETY: C's pointer.
    unsafe {
        Mutex::call(mutex, name, Effect::Acquires, |raw| {
            if !raw.try_lock() {
                if raw.holder().is_some_and(internal::is_caller) {
                    misuse::relock(Subject::of(mutex));
                }
                raw.lock();
            }
            // It may have been destroyed in the moment between its last holder and us.
            Mutex::get(mutex).map(drop)
        })
    }
}
