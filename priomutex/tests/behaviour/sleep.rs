//! What waiting costs the processor, as the kernel counts it for each thread.

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::support::*;
use priomutex::Condvar;

const CROWD: usize = 100;

/// How often this thread blocks until `wait` returns its guard.
fn sleeps_during<G>(wait: impl FnOnce() -> G) -> libc::c_long {
    let sleeps = || {
        // SAFETY: zeros are a valid `rusage`, and the pointer is to a live one.
        unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            assert_eq!(libc::getrusage(libc::RUSAGE_THREAD, &mut usage), 0);
            usage.ru_nvcsw
        }
    };
    let before = sleeps();
    let _guard = wait();
    sleeps() - before
}

/// A thread may also block in the allocator or on a short lock, so this asks only that a good
/// part of the crowd slept once. Polling, or a wake-up for all, would leave none.
fn assert_slept_through(crowd: Vec<JoinHandle<libc::c_long>>) {
    let sleeps: Vec<_> = crowd.into_iter().map(|one| one.join().unwrap()).collect();
    let undisturbed = sleeps.iter().filter(|&&sleeps| sleeps <= 1).count();
    assert!(undisturbed >= CROWD / 4, "sleeps: {sleeps:?}");
}

#[test]
fn a_crowd_sleeps_through_a_long_hold() {
    for_each_policy(|log| {
        let held = log.lock(0);
        let crowd = (0..CROWD)
            .map(|_| spawn_queued(&log, |log| sleeps_during(|| log.lock(1))))
            .collect();
        thread::sleep(Duration::from_millis(200));
        drop(held);
        assert_slept_through(crowd);
    });
}

#[test]
fn notify_all_wakes_each_waiter_only_for_its_turn() {
    for_each_policy(|log| {
        let condvar = Arc::new(Condvar::new());
        let listener = |name| {
            let condvar = Arc::clone(&condvar);
            spawn(&log, move |log| {
                // Under `Overtake`, equals are woken together.
                let mut guard = log.lock(1 + name % 2);
                guard.push(name);
                sleeps_during(|| condvar.wait(guard))
            })
        };
        let crowd = (0..CROWD).map(listener).collect();
        wait_until(|| log.lock(0).len() == CROWD);
        let held = log.lock(0);
        condvar.notify_all();
        thread::sleep(Duration::from_millis(50));
        drop(held);
        assert_slept_through(crowd);
    });
}

#[test]
#[cfg_attr(qemu, ignore = "it would measure qemu's processor time")]
fn a_long_wait_is_spent_asleep() {
    fn processor_time() -> Duration {
        let mut time = libc::timespec {
            tv_sec: 0,
            tv_nsec: 0,
        };
        // SAFETY: the pointer is to a live `timespec`.
        let status = unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
        assert_eq!(status, 0);
        Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
    }
    for_each_policy(|log| {
        let (held, wait) = (log.lock(0), Duration::from_millis(300));
        let before = processor_time();
        assert!(log.try_lock_for(0, wait).is_none());
        assert!(Condvar::new().wait_timeout(held, wait).1.timed_out());
        assert!(processor_time() - before < wait / 5);
    });
}
