//! Notifications against waits, timeouts and unlocks.

use priomutex::{Condvar, MutexGuard};

use super::*;

#[test]
fn a_notification_is_never_lost() {
    for policy in POLICIES {
        for under_lock in [true, false] {
            let place = if under_lock { "before" } else { "after" };
            model(
                &format!("notify {place} unlock, {policy:?}"),
                4,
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
    model("notify all", 1, || {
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
    model("condvar timeout against notify", 1, || {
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

#[test]
fn notified_equals_are_all_served_under_overtake() {
    model("notify all, Overtake", 1, || {
        let (mutex, condvar) = (new(Policy::Overtake), Arc::new(Condvar::new()));
        let waiters = [1, 1].map(|priority| {
            let condvar = Arc::clone(&condvar);
            spawn(&mutex, move |mutex| {
                let is_empty = |log: &mut Log| log.entries().is_empty();
                condvar
                    .wait_while(mutex.lock(priority), is_empty)
                    .push(priority);
            })
        });
        let mut held = mutex.lock(1);
        held.push(0);
        condvar.notify_all();
        drop(held);
        for waiter in waiters {
            waiter.join().unwrap();
        }
        assert_eq!(outcome(&mutex), [0, 1, 1]);
    });
}

#[test]
fn an_overtaker_does_not_pass_a_more_urgent_thread_that_was_notified_meanwhile() {
    model("overtaking a new head", 0, || {
        let mutex = new(Policy::Overtake);
        // It is made first, so that loom runs it as soon as this thread blocks. By then the head has
        // changed, but it may still read the priority of the old one.
        let (start, started) = loom::sync::mpsc::channel();
        let overtaker = spawn(&mutex, move |mutex| {
            started.recv().unwrap();
            mutex.lock(5).push(5);
        });
        let sleepers = set_up(|| {
            let sleepers = [5, 1].map(|priority| {
                let condvar = Arc::new(Condvar::new());
                let shared = Arc::clone(&condvar);
                let wait = move |log: MutexGuard<'_, Log>| shared.wait(log).push(priority);
                (condvar, start_waiting(&mutex, priority, wait))
            });
            sleepers[0].0.notify_one();
            sleepers
        });
        start.send(()).unwrap();
        let mut held = mutex.lock(0);
        held.push(0);
        sleepers[1].0.notify_one();
        drop(held);
        overtaker.join().unwrap();
        sleepers.into_iter().for_each(|one| one.1.join().unwrap());
        assert_eq!(outcome(&mutex), [0, 1, 5, 5]);
    });
}
