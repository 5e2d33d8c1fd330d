//! Models of the code that ships. `src/sys/model.rs` states what they assume about time and fences.
#![cfg(loom)]

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use loom::cell::UnsafeCell;
use loom::thread::{self, JoinHandle};
use priomutex::model::{MOMENT, Unlock, advance_clock, set_unlock};
use priomutex::{Condvar, Mutex, MutexGuard, Policy};

/// Who has held the lock, in a cell that lets loom report unsynchronised access.
#[derive(Default)]
struct Log(UnsafeCell<Vec<usize>>);

impl Log {
    fn push(&mut self, entry: usize) {
        // SAFETY: `&mut self` is exclusive, and loom checks that it really is.
        self.0.with_mut(|log| unsafe { (*log).push(entry) });
    }

    fn entries(&self) -> Vec<usize> {
        // SAFETY: `&self` rules out `push`, and loom checks that it really does.
        self.0.with(|log| unsafe { (*log).clone() })
    }
}

/// Checks `body` with each stand-in for the unlock's compiler fence, each under its own bound.
fn model(name: &str, preemptions: [usize; 2], body: impl Fn() + Copy + Send + Sync + 'static) {
    // Loom maps and unmaps stacks for every execution, which is far slower from several threads.
    static ONE_AT_A_TIME: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock();
    for (unlock, preemptions) in [Unlock::Fenced, Unlock::Unfenced]
        .into_iter()
        .zip(preemptions)
    {
        set_unlock(unlock);
        let executions = Arc::new(AtomicUsize::new(0));
        let counter = Arc::clone(&executions);
        let mut builder = loom::model::Builder::new();
        builder.preemption_bound = Some(preemptions);
        builder.check(move || {
            counter.fetch_add(1, Relaxed);
            body();
        });
        let executions = executions.load(Relaxed);
        println!("loom: {name}, {unlock:?}: {executions} executions");
    }
}

fn new(policy: Policy) -> Mutex<Log> {
    Mutex::with_policy(Log::default(), policy)
}

fn spawn<R: 'static>(
    mutex: &Mutex<Log>,
    body: impl FnOnce(&Mutex<Log>) -> R + 'static,
) -> JoinHandle<R> {
    let mutex = mutex.clone();
    thread::spawn(move || body(&mutex))
}

/// A thread that locks once and logs its priority.
fn visitor(mutex: &Mutex<Log>, priority: usize) -> JoinHandle<()> {
    spawn(mutex, move |mutex| mutex.lock(priority).push(priority))
}

/// A visitor that gives up, and returns whether it got the lock.
fn hasty_visitor(mutex: &Mutex<Log>, priority: usize) -> JoinHandle<bool> {
    spawn(mutex, move |mutex| {
        mutex
            .try_lock_for(priority, MOMENT)
            .map(|mut log| log.push(priority))
            .is_some()
    })
}

fn await_queue(mutex: &Mutex<Log>, len: usize) {
    while mutex.queue_len() < len {
        thread::yield_now();
    }
}

/// The log, once the lock is seen to be free with nobody queued.
fn outcome(mutex: &Mutex<Log>) -> Vec<usize> {
    assert_eq!(mutex.queue_len(), 0);
    mutex.try_lock().expect("the lock was lost").entries()
}

#[test]
fn an_arrival_during_a_release_is_served() {
    for policy in [Policy::HandOff, Policy::Overtake] {
        model(
            &format!("arrival during release, {policy:?}"),
            [3, 2],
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
    for policy in [Policy::HandOff, Policy::Overtake] {
        model(&format!("three threads, {policy:?}"), [2, 1], move || {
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
    model("hand-off order", [2, 1], || {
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
fn nobody_slips_past_a_waiter_that_the_release_missed() {
    model("order after a missed arrival", [2, 1], || {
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
    for policy in [Policy::HandOff, Policy::Overtake] {
        model(
            &format!("timeout against release, {policy:?}"),
            [4, 3],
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
    // It takes two preemptions to need a successor to the watcher, which both policies choose alike.
    for (policy, preemptions) in [(Policy::HandOff, [2, 2]), (Policy::Overtake, [2, 1])] {
        model(
            &format!("timeout ahead of a waiter, {policy:?}"),
            preemptions,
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
    model("overtaking", [2, 1], || {
        let mutex = new(Policy::Overtake);
        let held = mutex.lock(9);
        let sleeper = visitor(&mutex, 1);
        await_queue(&mutex, 1);
        drop(held);
        // Three in a row, so that some release skips the clock.
        for _ in 0..3 {
            mutex.lock(1).push(0);
        }
        mutex.lock(2).push(2);
        sleeper.join().unwrap();
        let log = outcome(&mutex);
        assert_eq!((log.len(), log[4]), (5, 2));
        OVERTAKEN.fetch_add(usize::from(log[3] == 1), Relaxed);
    });
    assert!(
        OVERTAKEN.load(Relaxed) > 0,
        "no execution overtook the sleeper"
    );
}

#[test]
fn a_head_passed_over_for_a_millisecond_gets_a_hand_off() {
    model("overtaking ends", [2, 1], || {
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
    for policy in [Policy::HandOff, Policy::Overtake] {
        model(&format!("bump, {policy:?}"), [1, 0], move || {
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
fn a_notification_is_never_lost() {
    for policy in [Policy::HandOff, Policy::Overtake] {
        for under_lock in [true, false] {
            let place = if under_lock { "before" } else { "after" };
            model(
                &format!("notify {place} unlock, {policy:?}"),
                [4, 3],
                move || {
                    let (mutex, condvar) = (new(policy), Arc::new(Condvar::new()));
                    let changed = Arc::clone(&condvar);
                    let waiter = spawn(&mutex, move |mutex| {
                        changed
                            .wait_while(mutex.lock(0), |log| log.entries().is_empty())
                            .push(0);
                    });
                    let mut log = mutex.lock(1);
                    log.push(1);
                    let still_held = under_lock.then_some(log);
                    condvar.notify_one();
                    drop(still_held);
                    waiter.join().unwrap();
                    assert_eq!(outcome(&mutex), [1, 0]);
                },
            );
        }
    }
}

/// Holds the lock until a new thread has queued, which then runs `body` with it, and takes it back.
/// So `body` is inside a wait, or past it, when this returns.
fn start_waiting<R: 'static>(
    mutex: &Mutex<Log>,
    priority: usize,
    body: impl FnOnce(MutexGuard<'_, Log>) -> R + 'static,
) -> JoinHandle<R> {
    let held = mutex.lock(9);
    let waiter = spawn(mutex, move |mutex| body(mutex.lock(priority)));
    await_queue(mutex, 1);
    drop(held);
    drop(mutex.lock(9));
    waiter
}

#[test]
fn notify_all_serves_in_order_of_priority() {
    model("notify all", [1, 0], || {
        let (mutex, condvar) = (new(Policy::HandOff), Arc::new(Condvar::new()));
        let waiters = [2, 1].map(|priority| {
            let condvar = Arc::clone(&condvar);
            start_waiting(&mutex, priority, move |log| {
                condvar.wait(log).push(priority)
            })
        });
        condvar.notify_all();
        waiters
            .into_iter()
            .for_each(|waiter| waiter.join().unwrap());
        assert_eq!(outcome(&mutex), [1, 2]);
    });
}

#[test]
fn a_wait_that_times_out_uses_up_no_notification() {
    model("condvar timeout against notify", [1, 0], || {
        let (mutex, condvar) = (new(Policy::HandOff), Arc::new(Condvar::new()));
        let shared = Arc::clone(&condvar);
        let patient = start_waiting(&mutex, 1, move |log| shared.wait(log).push(1));
        let shared = Arc::clone(&condvar);
        let hasty = spawn(&mutex, move |mutex| {
            let (mut log, result) = shared.wait_timeout(mutex.lock(0), MOMENT);
            log.push(0);
            result.timed_out()
        });
        condvar.notify_one();
        if !hasty.join().unwrap() {
            condvar.notify_one();
        }
        patient.join().unwrap();
        assert_eq!(outcome(&mutex).len(), 2);
    });
}
