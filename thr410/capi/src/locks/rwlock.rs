//! `rwlock.h`.

use std::ffi::c_int;

use thr410::RawRwLock;

use crate::object::{Kind, Object};
use crate::{INVALID, NOT_LOCKED, call, require};

const RWLOCK_READ: c_int = 0;
const RWLOCK_WRITE: c_int = 1;

type RwLock = Object<RawRwLock>;

impl Kind for RawRwLock {
    const NAME: &str = "reader-writer lock";
    const WORDS: usize = 16;

    fn is_in_use(&self) -> bool {
        self.is_locked()
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_rwlock_init(lock: *mut RwLock) -> c_int {
    // SAFETY: C's pointer.
    call(|| unsafe { RwLock::init(lock, RawRwLock::new()) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_rwlock_destroy(lock: *mut RwLock) -> c_int {
    // SAFETY: C's pointer.
    unsafe { RwLock::destroy(lock, "rwlock_destroy") }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_rwlock_lock(lock: *mut RwLock, mode: c_int) -> c_int {
    // SAFETY: C's pointer.
    let get = || unsafe { RwLock::get(lock, "rwlock_lock") };
    call(|| {
        match mode {
            RWLOCK_READ => get()?.read(),
            RWLOCK_WRITE => get()?.write(),
            _ => return Err(INVALID),
        }
        // It may have been destroyed in the moment between its last holder and us.
        get().map(drop)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_rwlock_unlock(lock: *mut RwLock) -> c_int {
    // SAFETY: C's pointer, and C's word that it holds the lock. If so, the mode cannot change.
    call(|| unsafe {
        let lock = RwLock::get(lock, "rwlock_unlock")?;
        require(lock.is_locked(), NOT_LOCKED)?;
        if lock.is_write_locked() {
            lock.unlock_write();
        } else {
            lock.unlock_read();
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_rwlock_downgrade(lock: *mut RwLock) -> c_int {
    // SAFETY: C's pointer, and C's word that it is the writer.
    call(|| unsafe {
        let lock = RwLock::get(lock, "rwlock_downgrade")?;
        require(lock.is_write_locked(), NOT_LOCKED)?;
        lock.downgrade();
        Ok(())
    })
}
