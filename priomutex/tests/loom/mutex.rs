//! Exclusion, order, timeouts and both policies.

use std::time::Duration;

use priomutex::MutexGuard;
use priomutex::model::{advance_clock, set_convoy};

use super::*;

#[test]
fn an_arrival_during_a_release_is_served() {
    for policy in POLICIES {
        model(
            &format!("arrival during release, {policy:?}"),
            3,
            move || {
                let mutex = new(policy);
                let other = visitor(&mutex, 0);
                mutex.lock(1).push(1);
                mutex.lock(1).push(1);
                other.join().unwrap();
                assert_eq!(outcome(&mutex).len(), 3);
            },
        );
    }
}

#[test]
fn three_threads_exclude_each_other() {
    for policy in POLICIES {
        model(&format!("three threads, {policy:?}"), 2, move || {
            let mutex = new(policy);
            let others = [visitor(&mutex, 0), visitor(&mutex, 2)];
            mutex.lock(1).push(1);
            others.into_iter().for_each(|other| other.join().unwrap());
            assert_eq!(outcome(&mutex).len(), 3);
        });
    }
}

#[test]
fn a_hand_off_goes_to_the_most_urgent_and_nobody_slips_in() {
    model("hand-off order", 2, || {
        let mutex = new(Policy::HandOff);
        let held = mutex.lock(9);
        let bulk = visitor(&mutex, 2);
        await_queue(&mutex, 1);
        let urgent = visitor(&mutex, 1);
        await_queue(&mutex, 2);
        drop(held);
        if let Some(log) = mutex.try_lock() {
            assert_eq!(log.entries(), [1, 2]);
        }
        bulk.join().unwrap();
        urgent.join().unwrap();
        assert_eq!(outcome(&mutex), [1, 2]);
    });
}

#[test]
fn nobody_slips_past_a_waiter_that_arrived_during_the_release() {
    model("order after a late arrival", 2, || {
        let mutex = new(Policy::HandOff);
        let held = mutex.lock(9);
        let waiter = visitor(&mutex, 1);
        drop(held);
        if mutex.queue_len() == 1 {
            assert!(mutex.try_lock().is_none_or(|log| log.entries() == [1]));
            assert_eq!(mutex.lock(2).entries(), [1]);
        }
        waiter.join().unwrap();
        assert_eq!(outcome(&mutex), [1]);
    });
}

#[test]
fn a_timeout_racing_a_hand_off_never_loses_the_lock() {
    for policy in POLICIES {
        model(
            &format!("timeout against release, {policy:?}"),
            4,
            move || {
                let mutex = new(policy);
                let mut held = mutex.lock(9);
                let hasty = hasty_visitor(&mutex, 0);
                held.push(9);
                drop(held);
                let served = usize::from(hasty.join().unwrap());
                assert_eq!(outcome(&mutex).len(), 1 + served);
            },
        );
    }
}

#[test]
fn a_timeout_never_strands_the_waiter_behind() {
    for policy in POLICIES {
        model(
            &format!("timeout ahead of a waiter, {policy:?}"),
            2,
            move || {
                let mutex = new(policy);
                let held = mutex.lock(9);
                let (hasty, patient) = (hasty_visitor(&mutex, 0), visitor(&mutex, 1));
                drop(held);
                let served = usize::from(hasty.join().unwrap());
                patient.join().unwrap();
                assert_eq!(outcome(&mutex).len(), 1 + served);
            },
        );
    }
}

#[test]
fn only_the_equally_urgent_overtake() {
    static OVERTAKEN: AtomicUsize = AtomicUsize::new(0);
    model("overtaking", 1, || {
        let mutex = new(Policy::Overtake);
        let held = mutex.lock(9);
        let sleeper = set_up(|| {
            let sleeper = visitor(&mutex, 1);
            await_queue(&mutex, 1);
            sleeper
        });
        drop(held);
        // Two in quick succession, so that the second release skips the clock.
        for _ in 0..2 {
            advance_clock(Duration::from_micros(1));
            mutex.lock(1).push(0);
        }
        mutex.lock(2).push(2);
        sleeper.join().unwrap();
        let log = outcome(&mutex);
        assert_eq!((log.len(), log[3]), (4, 2));
        OVERTAKEN.fetch_add(usize::from(log[2] == 1), Relaxed);
    });
    assert!(
        OVERTAKEN.load(Relaxed) > 0,
        "no execution overtook the sleeper"
    );
}

#[test]
fn a_head_passed_over_for_a_millisecond_gets_a_hand_off() {
    model("overtaking ends", 2, || {
        let mutex = new(Policy::Overtake);
        let held = mutex.lock(9);
        let sleeper = visitor(&mutex, 1);
        await_queue(&mutex, 1);
        drop(held);
        let overtaker = mutex.lock(0);
        advance_clock(Duration::from_millis(1));
        drop(overtaker);
        assert_eq!(mutex.lock(0).entries(), [1]);
        sleeper.join().unwrap();
    });
}

#[test]
fn a_bump_lets_in_only_the_more_urgent() {
    for policy in POLICIES {
        model(&format!("bump, {policy:?}"), 1, move || {
            let mutex = new(policy);
            let mut held = mutex.lock(1);
            let urgent = visitor(&mutex, 0);
            await_queue(&mutex, 1);
            let bulk = visitor(&mutex, 2);
            MutexGuard::bump(&mut held);
            held.push(1);
            drop(held);
            urgent.join().unwrap();
            bulk.join().unwrap();
            assert_eq!(outcome(&mutex), [0, 1, 2]);
        });
    }
}

#[test]
fn a_thread_that_waits_outside_a_convoy_is_woken_when_it_has_drained() {
    set_convoy(true);
    model("waiting outside the queue", 2, || {
        let mutex = new(Policy::HandOff);
        let held = mutex.lock(1);
        let (patient, hasty) = (visitor(&mutex, 1), hasty_visitor(&mutex, 1));
        drop(held);
        let served = usize::from(hasty.join().unwrap());
        patient.join().unwrap();
        assert_eq!(outcome(&mutex).len(), 1 + served);
    });
    set_convoy(false);
}

#[test]
fn a_thread_outside_a_convoy_is_passed_by_at_most_one_less_urgent_section() {
    set_convoy(true);
    // A thread that is preempted on its way from outside to the queue has no place.
    model("a less urgent caller beside a convoy", 0, || {
        let mutex = new(Policy::HandOff);
        let held = mutex.lock(0);
        let urgent = set_up(|| {
            let urgent = visitor(&mutex, 0);
            loom::thread::yield_now();
            urgent
        });
        assert_eq!(mutex.queue_len(), 0, "it should be outside");
        drop(held);
        mutex.lock(9).push(9);
        mutex.lock(9).push(9);
        urgent.join().unwrap();
        assert_eq!(outcome(&mutex)[2], 9);
    });
    model("an urgent caller beside a convoy", 3, || {
        let mutex = new(Policy::HandOff);
        let held = mutex.lock(9);
        let urgent = visitor(&mutex, 0);
        await_queue(&mutex, 1);
        drop(held);
        urgent.join().unwrap();
    });
    set_convoy(false);
}
