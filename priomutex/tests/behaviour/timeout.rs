//! Giving up.

use std::time::{Duration, Instant};

use crate::support::*;
use priomutex::MutexGuard;

#[test]
fn a_timeout_runs_its_full_length_and_leaves_no_trace() {
    for_each_policy(|log| {
        let held = log.lock(5);
        let (timeout, start) = (Duration::from_millis(30), Instant::now());
        assert!(log.try_lock_for(0, timeout).is_none());
        assert!(start.elapsed() >= timeout);
        let deadline = Instant::now() + timeout;
        assert!(log.try_lock_until(9, deadline).is_none());
        assert!(Instant::now() >= deadline);
        assert!(!MutexGuard::more_urgent_waiting(&held));
        drop(held);
        assert_eq!(finish(&log, []), []);
    });
}

#[test]
fn a_zero_timeout_or_a_past_deadline_makes_one_attempt() {
    for_each_policy(|log| {
        let past = Instant::now();
        assert!(log.try_lock_until(0, past).is_some());
        let _held = log.try_lock_for(0, Duration::ZERO).unwrap();
        assert!(log.try_lock_for(0, Duration::ZERO).is_none());
        assert!(log.try_lock_until(0, past).is_none());
    });
}

#[test]
fn a_timeout_too_large_for_the_clock_means_for_ever() {
    for_each_policy(|log| {
        let held = log.lock(0);
        let timeouts = [
            Duration::MAX,
            Duration::from_secs(1 << 62),
            Duration::from_secs(1 << 33),
        ];
        let threads = timeouts.map(|timeout| {
            spawn_queued(&log, move |log| {
                log.try_lock_for(1, timeout).unwrap().push(1)
            })
        });
        drop(held);
        assert_eq!(finish(&log, threads), [1, 1, 1]);
    });
}

#[test]
fn timed_waiters_keep_their_place_and_leavers_disturb_nobody() {
    for_each_policy(|log| {
        let held = log.lock(0);
        let plain = enqueue(&log, 4, 4);
        let timed = spawn_queued(&log, |log| log.try_lock_for(2, PATIENCE).unwrap().push(2));
        for priority in 0..6 {
            assert!(
                log.try_lock_for(priority, Duration::from_millis(1))
                    .is_none()
            );
        }
        assert_eq!(log.queue_len(), 2);
        drop(held);
        assert_eq!(finish(&log, [plain, timed]), [2, 4]);
    });
}

#[test]
fn a_timeout_racing_a_hand_off_never_loses_the_lock() {
    for_each_policy(|log| {
        let mut served = 0;
        for round in 0..500 {
            let held = log.lock(1);
            let deadline = Instant::now() + Duration::from_micros(300);
            let waiter = spawn(&log, move |log| {
                log.try_lock_until(0, deadline)
                    .map(|mut log| log.push(round))
                    .is_some()
            });
            // Sweeps the release across the moment at which the waiter's timer fires.
            let release =
                deadline - Duration::from_micros(20) + Duration::from_nanos(250 * round as u64);
            while Instant::now() < release {}
            drop(held);
            served += usize::from(waiter.join().unwrap());
            assert_eq!(finish(&log, []).len(), served);
        }
    });
}
