//! Who is served when.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use crate::support::*;
use priomutex::{Mutex, MutexGuard, Policy};

/// Queues threads with these priorities, and returns their indices in order of service.
fn order_of_service(log: &Log, priorities: &[usize]) -> Vec<usize> {
    let held = log.lock(0);
    let threads = enqueue_all(log, priorities);
    drop(held);
    finish(log, threads)
}

#[test]
fn the_most_urgent_waiter_is_served_first() {
    for_each_policy(|log| {
        let priorities = [usize::MAX, 3, 0, usize::MAX - 1, 7, 1];
        assert_eq!(order_of_service(&log, &priorities), [2, 5, 1, 4, 3, 0]);
    });
}

#[test]
fn equal_priorities_are_served_in_arrival_order() {
    for_each_policy(|log| assert_eq!(order_of_service(&log, &[4; 8]), [0, 1, 2, 3, 4, 5, 6, 7]));
}

#[test]
fn a_thousand_queued_threads_are_served_in_order() {
    for_each_policy(|log| {
        let priorities: Vec<usize> = (0..1000).map(|name| name * 7919 % 97).collect();
        let mut expected: Vec<usize> = (0..1000).collect();
        expected.sort_by_key(|&name| priorities[name]);
        assert_eq!(order_of_service(&log, &priorities), expected);
    });
}

#[test]
fn nobody_slips_in_during_a_hand_off() {
    with_deadline(|| {
        for _ in 0..100 {
            let log = Mutex::new(Vec::new());
            let held = log.lock(0);
            let waiter = enqueue(&log, usize::MAX, 1);
            drop(held);
            assert!(log.try_lock().is_none_or(|log| *log == [1]));
            log.lock(0).push(2);
            assert_eq!(finish(&log, [waiter]), [1, 2]);
        }
    });
}

#[test]
fn the_less_urgent_never_overtake() {
    for_each_policy(|log| {
        for _ in 0..50 {
            let mut held = log.lock(0);
            held.clear();
            let waiter = enqueue(&log, 3, 3);
            drop(held);
            assert!(log.try_lock().is_none_or(|log| *log == [3]));
            log.lock(4).push(4);
            assert_eq!(finish(&log, [waiter]), [3, 4]);
        }
    });
}

/// Releases the lock to a sleeping waiter and asks for it again, until that overtakes the waiter.
/// Runs `then` with the lock thus won.
fn after_overtaking(then: impl FnOnce(&Log, MutexGuard<'_, Vec<usize>>)) {
    loop {
        let log = Mutex::with_policy(Vec::new(), Policy::Overtake);
        let held = log.lock(1);
        let waiter = enqueue(&log, 1, 1);
        // Makes it likely that the waiter is asleep. If it is not, we go round again.
        thread::sleep(Duration::from_millis(1));
        drop(held);
        let guard = log.lock(1);
        if guard.is_empty() {
            then(&log, guard);
            return waiter.join().unwrap();
        }
    }
}

#[test]
fn an_equal_may_overtake_until_the_head_has_been_passed_over_for_a_millisecond() {
    for _ in 0..20 {
        with_deadline(|| {
            after_overtaking(|log, guard| {
                thread::sleep(Duration::from_millis(1));
                drop(guard);
                assert_eq!(*log.lock(0), [1]);
            });
        });
    }
}

#[test]
fn a_late_urgent_arrival_passes_the_earlier_queue() {
    for_each_policy(|log| {
        let held = log.lock(0);
        let (release, released) = mpsc::channel::<()>();
        let first = spawn_queued(&log, move |log| {
            let mut log = log.lock(1);
            released.recv().unwrap();
            log.push(1);
        });
        let last = enqueue(&log, 5, 5);
        drop(held);
        wait_until(|| log.queue_len() == 1);
        let late = enqueue(&log, 2, 2);
        release.send(()).unwrap();
        assert_eq!(finish(&log, [first, last, late]), [1, 2, 5]);
    });
}

#[test]
fn only_a_strictly_more_urgent_waiter_is_reported() {
    for_each_policy(|log| {
        let held = log.lock(5);
        assert!(!MutexGuard::more_urgent_waiting(&held));
        let mut threads = enqueue_all(&log, &[9, 5]);
        assert!(!MutexGuard::more_urgent_waiting(&held));
        threads.push(spawn(&log, |log| log.lock(4).push(2)));
        wait_until(|| MutexGuard::more_urgent_waiting(&held));
        drop(held);
        assert_eq!(finish(&log, threads), [2, 1, 0]);
    });
}

#[test]
fn a_bump_lets_through_the_urgent_and_nobody_less_urgent() {
    for_each_policy(|log| {
        let mut held = log.lock(5);
        let mut threads = vec![enqueue(&log, 9, 9), enqueue(&log, 5, 5)];
        MutexGuard::bump(&mut held);
        assert!(held.is_empty());
        threads.extend([enqueue(&log, 2, 2), enqueue(&log, 1, 1)]);
        MutexGuard::bump(&mut held);
        assert_eq!(*held, [1, 2, 5]);
        drop(held);
        assert_eq!(finish(&log, threads), [1, 2, 5, 9]);
    });
}

#[test]
fn a_guard_from_try_lock_is_the_least_urgent() {
    for_each_policy(|log| {
        let mut held = log.try_lock().unwrap();
        let waiter = enqueue(&log, usize::MAX - 1, 1);
        MutexGuard::bump(&mut held);
        assert_eq!(*held, [1]);
        waiter.join().unwrap();
    });
}
