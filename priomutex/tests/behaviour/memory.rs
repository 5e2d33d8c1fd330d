//! Allocations, which are counted for one thread, so that tests cannot disturb each other.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::time::Duration;

use crate::support::*;
use priomutex::{Condvar, InlineMutex, MutexGuard, Semaphore};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
    static LIVE_BYTES: Cell<isize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every request goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        LIVE_BYTES.set(LIVE_BYTES.get() + layout.size() as isize);
        // SAFETY: the caller's promises are the ones that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE_BYTES.set(LIVE_BYTES.get() - layout.size() as isize);
        // SAFETY: the caller's promises are the ones that `System` needs.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Room for a short queue.
const FLAT: isize = 4096;

#[test]
fn the_uncontended_paths_never_allocate() {
    let before = ALLOCATIONS.get();
    let mutex = InlineMutex::new(0);
    MutexGuard::bump(&mut mutex.lock(1));
    assert!(mutex.try_lock().is_some());
    assert!(mutex.try_lock_for(0, PATIENCE).is_some());
    Condvar::new().notify_all();
    drop(Semaphore::new(1).acquire(0));
    assert_eq!(ALLOCATIONS.get(), before);
}

#[cfg(target_os = "linux")]
#[test]
fn a_pi_mutex_never_allocates_even_to_wait() {
    let (before, moment) = (ALLOCATIONS.get(), Duration::from_micros(100));
    let (mutex, condvar) = (priomutex::PiMutex::new(()), priomutex::PiCondvar::new());
    let _held = condvar.wait_timeout(mutex.lock(), moment).0;
    assert!(mutex.try_lock_for(moment).is_none());
    assert_eq!(ALLOCATIONS.get(), before);
}

#[test]
#[cfg_attr(qemu, ignore = "too slow under qemu")]
fn a_million_timeouts_during_one_hold_leave_memory_flat() {
    with_deadline(|| {
        let log = Log::default();
        let held = log.lock(9);
        // Those that time out are behind this waiter, so no release clears them away.
        let patient = enqueue(&log, 0, 0);
        let (bytes, allocations) = (LIVE_BYTES.get(), ALLOCATIONS.get());
        // Each call that gets as far as queueing allocates a waiter.
        let mut timeout = Duration::from_nanos(200);
        while ALLOCATIONS.get() - allocations < 1_000_000 {
            let before = ALLOCATIONS.get();
            assert!(log.try_lock_for(1, timeout).is_none());
            assert!(LIVE_BYTES.get() - bytes < FLAT);
            let queued = ALLOCATIONS.get() > before;
            timeout = if queued {
                timeout * 7 / 8
            } else {
                timeout * 2 + Duration::from_nanos(1)
            };
        }
        drop(held);
        assert_eq!(finish(&log, [patient]), [0]);
    });
}

#[test]
fn timed_out_condvar_waits_leave_memory_flat_and_nothing_outlives_the_lock() {
    with_deadline(|| {
        let before = LIVE_BYTES.get();
        {
            let (log, condvar) = (Log::default(), Condvar::new());
            for priority in 0..10_000 {
                let (_held, result) = condvar.wait_timeout(log.lock(priority), Duration::ZERO);
                assert!(result.timed_out());
                assert!(log.try_lock_for(0, Duration::from_micros(2)).is_none());
                assert!(LIVE_BYTES.get() - before < FLAT);
            }
        }
        assert_eq!(LIVE_BYTES.get(), before);
    });
}

#[test]
fn cancelled_futures_leave_no_memory_behind() {
    let pool = Semaphore::new(0);
    let _head = Task::queued(pool.acquire_async(0));
    let before = LIVE_BYTES.get();
    let queue = |priority: usize| Task::queued(pool.acquire_async(priority % 100));
    drop(Vec::from_iter((0..10_000).map(queue)));
    assert!(LIVE_BYTES.get() - before < FLAT);
}
