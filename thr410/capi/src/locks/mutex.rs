//! `mutex.h`.

use std::ffi::c_int;

use thr410::RawMutex;

use crate::object::{Kind, Object};
use crate::{Errno, NOT_LOCKED, call, require};

pub type Mutex = Object<RawMutex>;

impl Kind for RawMutex {
    const NAME: &str = "mutex";
    const WORDS: usize = 6;

    fn is_in_use(&self) -> bool {
        self.is_locked()
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_mutex_init(mutex: *mut Mutex) -> c_int {
    // SAFETY: C's pointer.
    call(|| unsafe { Mutex::init(mutex, RawMutex::new()) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_mutex_destroy(mutex: *mut Mutex) -> c_int {
    // SAFETY: C's pointer.
    unsafe { Mutex::destroy(mutex, "mutex_destroy") }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_mutex_lock(mutex: *mut Mutex) -> c_int {
    // SAFETY: C's pointer.
    call(|| unsafe { lock(mutex, "mutex_lock") })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_mutex_unlock(mutex: *mut Mutex) -> c_int {
    // SAFETY: C's pointer, and C's word that the lock is its to release.
    call(|| unsafe {
        let mutex = Mutex::get(mutex, "mutex_unlock")?;
        require(mutex.is_locked(), NOT_LOCKED)?;
        mutex.unlock();
        Ok(())
    })
}

pub unsafe fn lock(mutex: *mut Mutex, call: &str) -> Result<(), Errno> {
    // SAFETY: C's pointer.
    unsafe {
        Mutex::get(mutex, call)?.lock();
        // It may have been destroyed in the moment between its last holder and us.
        Mutex::get(mutex, call).map(drop)
    }
}
