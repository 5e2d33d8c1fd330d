//! The condition variable.

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::support::*;
use priomutex::{Condvar, InlineMutex, Mutex};

/// Starts a thread that waits once and then logs `name`. Returns when it is waiting.
fn sleeper(log: &Log, condvar: &Arc<Condvar>, priority: usize, name: usize) -> JoinHandle<()> {
    let (held, condvar) = (log.lock(0), Arc::clone(condvar));
    let thread = spawn_queued(log, move |log| condvar.wait(log.lock(priority)).push(name));
    drop(held);
    drop(log.lock(usize::MAX));
    thread
}

fn sleepers(log: &Log, condvar: &Arc<Condvar>) -> Vec<JoinHandle<()>> {
    let priorities = [5, 1, 5, 0, 9, 1].into_iter().enumerate();
    priorities
        .map(|(name, priority)| sleeper(log, condvar, priority, name))
        .collect()
}

const SLEEPERS_BY_URGENCY: [usize; 6] = [3, 1, 5, 0, 2, 4];

#[test]
fn notify_one_wakes_exactly_the_most_urgent() {
    for_each_policy(|log| {
        let condvar = Arc::default();
        let threads = sleepers(&log, &condvar);
        for woken in 1..=threads.len() {
            condvar.notify_one();
            assert_eq!(*log.lock(usize::MAX), SLEEPERS_BY_URGENCY[..woken]);
        }
        assert_eq!(finish(&log, threads), SLEEPERS_BY_URGENCY);
    });
}

#[test]
fn notify_all_serves_in_order_whether_or_not_the_lock_is_held() {
    for_each_policy(|log| {
        for hold in [true, false] {
            log.lock(0).clear();
            let condvar = Arc::default();
            let threads = sleepers(&log, &condvar);
            let held = hold.then(|| log.lock(0));
            condvar.notify_all();
            drop(held);
            assert_eq!(finish(&log, threads), SLEEPERS_BY_URGENCY);
        }
    });
}

#[test]
fn a_woken_thread_retakes_the_lock_at_its_own_priority() {
    for_each_policy(|log| {
        let condvar = Arc::default();
        let woken = sleeper(&log, &condvar, 5, 5);
        let held = log.lock(0);
        let (bulk, urgent) = (enqueue(&log, 9, 9), enqueue(&log, 1, 1));
        condvar.notify_one();
        drop(held);
        assert_eq!(finish(&log, [woken, bulk, urgent]), [1, 5, 9]);
    });
}

#[test]
fn a_timed_wait_runs_its_full_length_despite_an_earlier_notification() {
    for_each_policy(|log| {
        let condvar = Condvar::new();
        for timeout in [Duration::ZERO, Duration::from_millis(5)] {
            condvar.notify_one();
            condvar.notify_all();
            let start = Instant::now();
            let (guard, result) = condvar.wait_timeout(log.lock(0), timeout);
            assert!(result.timed_out() && start.elapsed() >= timeout);
            let (_guard, result) = condvar.wait_timeout_while(guard, timeout, |log| log.is_empty());
            assert!(result.timed_out() && start.elapsed() >= 2 * timeout);
            assert!(log.try_lock().is_none());
        }
    });
}

#[test]
fn a_waiter_that_timed_out_takes_no_notification() {
    for_each_policy(|log| {
        let condvar = Arc::default();
        let patient = sleeper(&log, &condvar, 5, 5);
        for priority in [0, 9] {
            // The mutex is gone by the time of the notification.
            let other = Mutex::new(());
            assert!(
                condvar
                    .wait_timeout(other.lock(priority), Duration::ZERO)
                    .1
                    .timed_out()
            );
        }
        condvar.notify_all();
        assert_eq!(finish(&log, [patient]), [5]);
    });
}

#[test]
fn a_timeout_too_large_for_the_clock_means_for_ever() {
    for_each_policy(|log| {
        let condvar = Arc::new(Condvar::new());
        let (held, shared) = (log.lock(0), Arc::clone(&condvar));
        let notifier = spawn(&log, move |log| {
            log.lock(0).push(1);
            shared.notify_one();
        });
        let (log, result) = condvar.wait_timeout(held, Duration::MAX);
        assert!(!result.timed_out());
        assert_eq!(*log, [1]);
        notifier.join().unwrap();
    });
}

#[test]
fn one_condvar_serves_several_mutexes() {
    for_each_policy(|first| {
        let (second, condvar) = (Log::default(), Arc::default());
        let threads = [
            sleeper(&first, &condvar, 1, 1),
            sleeper(&second, &condvar, 2, 2),
        ];
        condvar.notify_all();
        assert_eq!(finish(&first, threads), [1]);
        assert_eq!(finish(&second, []), [2]);
    });
}

#[test]
fn two_threads_take_turns_without_a_lost_wake_up() {
    for policy in POLICIES {
        with_deadline(move || {
            let (turn, changed) = (InlineMutex::with_policy(0, policy), Condvar::new());
            let play = |side| {
                for _ in 0..2000 {
                    *changed.wait_while(turn.lock(side), |turn| *turn % 2 != side) += 1;
                    changed.notify_one();
                }
            };
            thread::scope(|scope| {
                scope.spawn(|| play(1));
                play(0);
            });
            assert_eq!(turn.into_inner(), 4000);
        });
    }
}
