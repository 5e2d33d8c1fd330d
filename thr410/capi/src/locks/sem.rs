//! `sem.h`.

use std::ffi::c_int;

use thr410::internal::{Effect, WatchedSemaphore};

use crate::call::INVALID;
use crate::object::{Kind, Object};

type Sem = Object<WatchedSemaphore>;

impl Kind for WatchedSemaphore {
    const WORDS: usize = 16;

    fn is_in_use(&self) -> bool {
        WatchedSemaphore::is_in_use(self)
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_sem_init(sem: *mut Sem, count: c_int) -> c_int {
    let count = usize::try_from(count).map_err(|_| INVALID);
    // SAFETY: C's pointer.
    unsafe { Sem::init(sem, "sem_init", count.map(WatchedSemaphore::new)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_sem_destroy(sem: *mut Sem) -> c_int {
    // SAFETY: C's pointer.
    unsafe { Sem::destroy(sem, "sem_destroy") }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_sem_wait(sem: *mut Sem) -> c_int {
    // SAFETY: C's pointer.
    unsafe { Sem::apply(sem, "sem_wait", Effect::Acquires, WatchedSemaphore::wait) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_sem_signal(sem: *mut Sem) -> c_int {
    // SAFETY: C's pointer.
    unsafe {
        Sem::apply(
            sem,
            "sem_signal",
            Effect::Releases,
            WatchedSemaphore::signal,
        )
    }
}
