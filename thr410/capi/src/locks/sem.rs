//! `sem.h`.

use std::ffi::c_int;

use thr410::internal::WatchedSemaphore;

use crate::object::{Kind, Object};
use crate::{INVALID, call};

type Sem = Object<WatchedSemaphore>;

impl Kind for WatchedSemaphore {
    const NAME: &str = "semaphore";
    const WORDS: usize = 16;

    fn is_in_use(&self) -> bool {
        WatchedSemaphore::is_in_use(self)
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_sem_init(sem: *mut Sem, count: c_int) -> c_int {
    call(|| {
        let semaphore = WatchedSemaphore::new(count.try_into().map_err(|_| INVALID)?);
        // SAFETY: C's pointer.
        unsafe { Sem::init(sem, semaphore) }
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_sem_destroy(sem: *mut Sem) -> c_int {
    // SAFETY: C's pointer.
    unsafe { Sem::destroy(sem, "sem_destroy") }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_sem_wait(sem: *mut Sem) -> c_int {
    // SAFETY: C's pointer.
    call(|| unsafe { Sem::get(sem, "sem_wait") }.map(WatchedSemaphore::wait))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_sem_signal(sem: *mut Sem) -> c_int {
    // SAFETY: C's pointer.
    call(|| unsafe { Sem::get(sem, "sem_signal") }.map(WatchedSemaphore::signal))
}
