//! `sem.h`.

use std::ffi::c_int;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::thread;
use std::time::Duration;

use thr410::Semaphore;

use crate::object::{Kind, Object};
use crate::{INVALID, call};

type Sem = Object<Watched>;

struct Watched {
    semaphore: Semaphore,
    /// How many threads have found no permit and not yet returned.
    waiting: AtomicUsize,
}

impl Kind for Watched {
    const NAME: &str = "semaphore";
    const WORDS: usize = 16;

    /// A waiter that is not in the queue is on its way in or out, so wait to see which.
    fn is_in_use(&self) -> bool {
        // Acquire: pairs with the Release in `thr410_sem_wait`.
        while self.waiting.load(Acquire) > 0 {
            if self.semaphore.has_waiters() {
                return true;
            }
            thread::sleep(Duration::from_micros(50));
        }
        false
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_sem_init(sem: *mut Sem, count: c_int) -> c_int {
    call(|| {
        let semaphore = Semaphore::new(count.try_into().map_err(|_| INVALID)?);
        let waiting = AtomicUsize::new(0);
        // SAFETY: C's pointer.
        unsafe { Sem::init(sem, Watched { semaphore, waiting }) }
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_sem_destroy(sem: *mut Sem) -> c_int {
    // SAFETY: C's pointer.
    unsafe { Sem::destroy(sem, "sem_destroy") }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_sem_wait(sem: *mut Sem) -> c_int {
    call(|| {
        // SAFETY: C's pointer.
        let Watched { semaphore, waiting } = unsafe { Sem::get(sem, "sem_wait") }?;
        if !semaphore.try_wait() {
            waiting.fetch_add(1, Relaxed);
            semaphore.wait();
            // Release: pairs with the Acquire in `is_in_use`.
            waiting.fetch_sub(1, Release);
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_sem_signal(sem: *mut Sem) -> c_int {
    // SAFETY: C's pointer.
    call(|| unsafe { Sem::get(sem, "sem_signal") }.map(|sem| sem.semaphore.signal()))
}
