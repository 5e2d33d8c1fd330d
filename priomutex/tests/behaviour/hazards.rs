//! Things that safe code may do, and that have broken other locks.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Duration;
use std::{mem, thread};

use crate::support::*;
use priomutex::{Condvar, Mutex, MutexGuard};

#[test]
fn a_stray_unpark_neither_admits_a_waiter_nor_queues_it_twice() {
    for_each_policy(|log| {
        let held = log.lock(0);
        let threads = enqueue_all(&log, &[2, 1, 2]);
        for _ in 0..100 {
            threads.iter().for_each(|waiter| waiter.thread().unpark());
            thread::sleep(Duration::from_micros(50));
            assert_eq!((held.len(), log.queue_len()), (0, 3));
        }
        drop(held);
        assert_eq!(finish(&log, threads), [1, 0, 2]);
    });
}

#[test]
fn waiting_does_not_use_up_the_threads_unpark_token() {
    for_each_policy(|log| {
        let _held = log.lock(0);
        thread::current().unpark();
        assert!(log.try_lock_for(0, Duration::from_millis(2)).is_none());
        thread::park();
    });
}

#[test]
fn an_unlock_between_a_failed_attempt_and_queueing_is_not_lost() {
    const ROUNDS: usize = 2000;
    for_each_policy(|log| {
        // Odd while the holder has the lock and the waiter should ask for it.
        let phase = Arc::new(AtomicUsize::new(0));
        let await_phase = |phase: &AtomicUsize, wanted| {
            if !(0..1000).any(|_| phase.load(Acquire) == wanted) {
                wait_until(|| phase.load(Acquire) == wanted);
            }
        };
        let shared = Arc::clone(&phase);
        let waiter = spawn(&log, move |log| {
            for round in 0..ROUNDS {
                await_phase(&shared, 2 * round + 1);
                log.lock(0).push(round);
                shared.store(2 * round + 2, Release);
            }
        });
        for round in 0..ROUNDS {
            let held = log.lock(1);
            phase.store(2 * round + 1, Release);
            // Sweeps the release across the waiter's arrival. No later release can cover for it.
            (0..round % 64).for_each(|_| std::hint::spin_loop());
            drop(held);
            await_phase(&phase, 2 * round + 2);
        }
        assert_eq!(finish(&log, [waiter]).len(), ROUNDS);
    });
}

#[test]
fn a_forgotten_guard_leaves_the_lock_held_and_the_mutex_usable_by_its_owner() {
    for_each_policy(|mut log| {
        mem::forget(MutexGuard::map(log.lock(0), |log| log));
        assert!(log.try_lock().is_none());
        assert!(log.try_lock_for(0, Duration::from_millis(1)).is_none());
        log.get_mut().unwrap().push(1);
        assert_eq!(log.into_inner(), Some(vec![1]));
    });
}

#[test]
fn a_thread_local_destructor_may_queue_and_wait() {
    struct Farewell(Log);
    impl Drop for Farewell {
        fn drop(&mut self) {
            let wait = Duration::from_millis(1);
            Condvar::new().wait_timeout(self.0.lock(1), wait).0.push(1);
        }
    }
    thread_local!(static FAREWELL: RefCell<Option<Farewell>> = const { RefCell::new(None) });

    for_each_policy(|log| {
        let held = log.lock(0);
        let exiting = spawn_queued(&log, |log| FAREWELL.set(Some(Farewell(log.clone()))));
        drop(held);
        assert_eq!(finish(&log, [exiting]), [1]);
    });
}

#[test]
fn a_served_waiter_may_exit_while_its_releaser_lets_go_of_the_mutex() {
    for policy in POLICIES {
        with_deadline(move || {
            for _ in 0..200 {
                let log = Mutex::with_policy(Vec::new(), policy);
                let (held, shared) = (log.lock(0), log.clone());
                let waiter = thread::spawn(move || {
                    shared.lock(0).push(1);
                    shared.into_inner()
                });
                wait_until(|| log.queue_len() == 1);
                drop(held);
                assert_eq!(log.into_inner().xor(waiter.join().unwrap()), Some(vec![1]));
            }
        });
    }
}
