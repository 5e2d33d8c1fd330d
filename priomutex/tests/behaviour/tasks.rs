//! Futures: executors, cancellation and wakers.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{mem, thread};

use priomutex::{Condvar, Mutex, MutexGuard, Semaphore};

use crate::support::*;

#[test]
fn tokio_tasks_keep_to_the_limit_through_timeouts_and_aborts() {
    static POOL: Semaphore = Semaphore::new(3);
    static USERS: AtomicUsize = AtomicUsize::new(0);
    struct User;
    impl User {
        fn new() -> Self {
            assert!(USERS.fetch_add(1, Relaxed) < 3);
            Self
        }
    }
    impl Drop for User {
        fn drop(&mut self) {
            USERS.fetch_sub(1, Relaxed);
        }
    }
    async fn client(priority: usize, total: Mutex<usize>) {
        for round in 0..200 {
            let request = POOL.acquire_async(priority);
            let timeout = Duration::from_micros(round % 3 * 500);
            let permit = tokio::time::timeout(timeout, request).await.ok();
            let _user = permit.as_ref().map(|_| User::new());
            let mut total = total.lock_async(priority).await;
            let before = *total;
            tokio::task::yield_now().await;
            *total = before + 1;
        }
    }
    for policy in POLICIES {
        with_deadline(move || {
            let (total, spare) = (Mutex::with_policy(0, policy), Mutex::new(0));
            tokio::runtime::Runtime::new().unwrap().block_on(async {
                let start = |total: &Mutex<_>, n: usize| tokio::spawn(client(n % 4, total.clone()));
                let doomed = Vec::from_iter((0..8).map(|n| start(&spare, n)));
                let clients = Vec::from_iter((0..8).map(|n| start(&total, n)));
                for (client, doomed) in clients.into_iter().zip(doomed) {
                    doomed.abort();
                    assert!(doomed.await.err().is_none_or(|error| error.is_cancelled()));
                    client.await.unwrap();
                }
            });
            assert!(spare.try_lock().is_some());
            assert_eq!((*total.lock(0), POOL.available_permits()), (1600, 3));
        });
    }
}

#[test]
fn a_mutex_serves_threads_and_tasks_in_one_order() {
    for_each_policy(|log| {
        let held = log.lock_owned(0);
        let task = |priority| {
            let locking = log.lock_async(priority);
            spawn_queued(&log, move |_| {
                futures_executor::block_on(locking).push(priority)
            })
        };
        let threads = [task(4), enqueue(&log, 3, 3), task(2), enqueue(&log, 5, 5)];
        thread::spawn(|| drop(held)).join().unwrap();
        assert_eq!(finish(&log, threads), [2, 3, 4, 5]);
    });
}

#[test]
fn a_waiting_task_is_let_through_by_a_bump() {
    for_each_policy(|log| {
        let mut held = log.lock(5);
        let mut task = Task::queued(log.lock_async(0));
        assert!(MutexGuard::more_urgent_waiting(&held));
        let thread = thread::spawn(move || {
            wait_until(|| task.wakes() == 1);
            task.finish().push(0);
        });
        MutexGuard::bump(&mut held);
        assert_eq!(*held, [0]);
        thread.join().unwrap();
    });
}

#[test]
fn a_grant_that_a_dropped_future_never_saw_goes_to_the_next_waiter() {
    for_each_policy(|log| {
        let held = log.lock(0);
        drop(log.lock_async(0));
        let [first, second, mut third] = [1, 2, 3].map(|at| Task::queued(log.lock_async(at)));
        drop(second);
        drop(held);
        assert_eq!((first.wakes(), third.wakes()), (1, 0));
        drop(first);
        third.finish().push(3);
        assert_eq!(finish(&log, []), [3]);
    });
}

#[test]
fn a_forgotten_future_keeps_only_what_it_asked_for() {
    let pool = Box::new(Semaphore::new(0));
    mem::forget(Task::queued(pool.acquire_async(0)));
    pool.add_permits(3);
    assert_eq!(pool.available_permits(), 2);
    mem::forget(Task::queued(pool.acquire_many_async(0, 3)));
    drop(pool);
}

#[test]
fn only_the_latest_waker_is_called_and_none_is_kept() {
    let (pool, (woken, wakes)) = (Semaphore::new(0), mpsc::channel());
    let mut task = Task::new(pool.acquire_async(0));
    for name in 0..3 {
        let woken = woken.clone();
        let waker = waker(move || woken.send(name).unwrap());
        assert!(task.poll_with(&waker).is_none());
    }
    drop(woken);
    pool.add_permits(1);
    assert_eq!(wakes.try_recv(), Ok(2));
    assert_eq!(wakes.try_recv(), Err(mpsc::TryRecvError::Disconnected));
}

#[test]
fn a_waker_may_use_the_semaphore_when_it_is_called_or_dropped() {
    struct Meddler(Arc<Semaphore>);
    impl Drop for Meddler {
        fn drop(&mut self) {
            assert!(
                self.0
                    .try_acquire_many_for(0, 99, Duration::from_micros(50))
                    .is_none()
            );
            self.0.add_permits(1);
        }
    }
    with_deadline(|| {
        let pool = Arc::new(Semaphore::new(0));
        let meddling = || {
            let meddler = Meddler(Arc::clone(&pool));
            waker(move || drop(Meddler(Arc::clone(&meddler.0))))
        };
        let mut tasks = [9, 99].map(|count| Task::new(pool.acquire_many_async(5, count)));
        for at in [0, 0, 1] {
            assert!(tasks[at].poll_with(&meddling()).is_none());
        }
        pool.add_permits(8);
        drop(tasks);
        // One waker was replaced, one called and dropped, and one cancelled.
        assert_eq!(pool.available_permits(), 8 + 4);
    });
}

#[test]
fn a_waker_that_panics_costs_nobody_a_wake_up_or_a_permit() {
    let pool = Semaphore::new(0);
    let mut first = Task::new(pool.acquire_async(0));
    assert!(first.poll_with(&waker(|| panic!("on purpose"))).is_none());
    let mut second = Task::queued(pool.acquire_async(1));
    pool.add_permits(2);
    drop((first.poll().unwrap(), second.finish()));
    assert_eq!(pool.available_permits(), 2);
}

#[test]
fn a_waker_that_panics_does_not_unwind_out_of_a_condvar_wait() {
    for_each_policy(|log| {
        let held = log.lock(0);
        let (mut task, (woken, wake)) = (Task::new(log.lock_async(0)), mpsc::channel());
        let waker = waker(move || {
            woken.send(()).unwrap();
            panic!("on purpose");
        });
        assert!(task.poll_with(&waker).is_none());
        let thread = thread::spawn(move || {
            wake.recv().unwrap();
            task.poll().unwrap().push(1);
        });
        assert_eq!(*Condvar::new().wait_timeout(held, Duration::ZERO).0, [1]);
        thread.join().unwrap();
    });
}

#[test]
fn a_panic_that_drops_an_owned_guard_poisons() {
    let mutex = Mutex::new(0);
    let guard = mutex.lock_owned(0);
    assert_eq!(format!("{guard} {guard:?}"), "0 0");
    let panic = catch_unwind(AssertUnwindSafe(move || {
        let _held = guard;
        panic!("on purpose");
    }));
    assert!(panic.is_err() && mutex.lock_checked(0).is_err());
}
