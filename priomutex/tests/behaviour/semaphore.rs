//! The semaphore's order, counts and limits.

use std::panic::catch_unwind;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use priomutex::Semaphore;
use quickcheck::{Gen, QuickCheck};

use crate::support::*;

const MAX: usize = Semaphore::MAX_PERMITS;

#[test]
fn threads_and_tasks_are_served_in_one_order() {
    with_deadline(|| {
        let (pool, (served, order)) = (&Semaphore::new(0), mpsc::channel());
        thread::scope(|scope| {
            for (name, priority) in [5, 5, 1, 9, 1, 5].into_iter().enumerate() {
                let served = served.clone();
                scope.spawn(move || {
                    let _permit = match name % 2 {
                        0 => pool.acquire(priority),
                        _ => futures_executor::block_on(pool.acquire_async(priority)),
                    };
                    served.send(name).unwrap();
                });
                wait_until(|| pool.queue_len() > name);
            }
            pool.add_permits(1);
        });
        assert_eq!(Vec::from_iter(order.try_iter()), [2, 4, 0, 1, 5, 3]);
        assert_eq!(pool.available_permits(), 1);
    });
}

#[test]
fn a_large_request_keeps_out_all_but_the_more_urgent() {
    let pool = Semaphore::new(3);
    let held = pool.acquire(0);
    let mut large = Task::queued(pool.acquire_many_async(5, 3));
    assert!(pool.try_acquire(6).is_none() && pool.try_acquire(5).is_none());
    assert_eq!(pool.try_acquire_many(4, 2).unwrap().count(), 2);
    assert_eq!(pool.acquire(4).count(), 1);
    assert_eq!(pool.acquire_many(9, 0).count(), 0);
    drop(held);
    assert_eq!(large.finish().count(), 3);
}

#[test]
fn a_large_request_that_gives_up_lets_in_those_behind_it() {
    let pool = Semaphore::new(2);
    let large = Task::queued(pool.acquire_many_async(0, 3));
    let mut small = [1, 2].map(|priority| Task::queued(pool.acquire_async(priority)));
    drop(large);
    let _permits = small.each_mut().map(Task::finish);
    assert_eq!(pool.available_permits(), 0);
}

#[test]
fn timed_requests_run_their_length_and_lose_nothing() {
    with_deadline(|| {
        let (pool, timeout, start) = (Semaphore::new(1), Duration::from_millis(5), Instant::now());
        assert!(pool.try_acquire_many_for(0, 2, timeout).is_none());
        assert!(start.elapsed() >= timeout);
        let held = pool.try_acquire_until(0, start).unwrap();
        assert!(pool.try_acquire_for(0, Duration::ZERO).is_none());
        thread::scope(|scope| {
            scope.spawn(|| drop(pool.try_acquire_for(0, Duration::MAX).unwrap()));
            wait_until(|| pool.queue_len() == 1);
            drop(held);
        });
        assert_eq!((pool.available_permits(), pool.queue_len()), (1, 0));
    });
}

#[test]
fn owned_permits_keep_their_semaphore_and_may_be_forgotten() {
    let pool = Arc::new(Semaphore::new(5));
    let permits = [
        pool.acquire_owned(0),
        pool.try_acquire_owned(0).unwrap(),
        futures_executor::block_on(pool.acquire_owned_async(0)),
    ];
    pool.acquire_many_owned(0, 2).forget();
    assert_eq!(
        format!("{pool:?}"),
        "Semaphore { available_permits: 0, .. }"
    );
    thread::spawn(|| drop(permits)).join().unwrap();
    assert_eq!(pool.available_permits(), 3);
}

#[test]
fn a_count_that_would_overflow_panics_and_changes_nothing() {
    let pool = Semaphore::new(MAX);
    let held = pool.acquire_many(0, 2);
    let mistakes: [&(dyn Fn() + std::panic::RefUnwindSafe); 6] = [
        &|| drop(Semaphore::new(MAX + 1)),
        &|| pool.add_permits(1),
        &|| pool.add_permits(usize::MAX),
        &|| drop(pool.acquire_many(0, MAX + 1)),
        &|| drop(pool.try_acquire_many(0, usize::MAX)),
        &|| drop(pool.acquire_many_async(0, MAX + 1)),
    ];
    for mistake in mistakes {
        let panic = catch_unwind(mistake).unwrap_err();
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap();
        assert!(text.contains("MAX_PERMITS"), "{text}");
    }
    held.forget();
    pool.add_permits(2);
    assert_eq!(pool.available_permits(), MAX);
}

/// Each step is a kind of call and two small arguments.
fn follows_the_reference(steps: Vec<(u8, u8, u8)>) {
    let pool = Semaphore::new(3);
    let mut permits = Vec::new();
    // The reference: a count, and the requests in order of arrival, each with whether it is met.
    let (mut free, mut requests) = (3, Vec::<(usize, usize, bool, Task<_>)>::new());

    for (kind, first, second) in steps {
        let (priority, count) = (usize::from(first % 4), usize::from(second % 3) + 1);
        let pick = |len: usize| (len > 0).then(|| usize::from(first) % len);
        match kind % 8 {
            0..3 => {
                let mut task = Task::new(pool.acquire_many_async(priority, count));
                match task.poll() {
                    Some(permit) => {
                        assert!(requests.iter().all(|r| r.2 || r.0 > priority));
                        free -= count;
                        permits.push(permit);
                    }
                    None => requests.push((priority, count, false, task)),
                }
            }
            3 => {
                let is_due = free >= count && requests.iter().all(|r| r.2 || r.0 > priority);
                let permit = pool.try_acquire_many(priority, count);
                assert_eq!(permit.is_some(), is_due);
                free -= if is_due { count } else { 0 };
                permits.extend(permit);
            }
            4 | 5 => free += pick(permits.len()).map_or(0, |at| permits.remove(at).count()),
            6 => {
                if let Some(at) = pick(requests.len()) {
                    let (_, count, is_met, mut task) = requests.remove(at);
                    if second % 2 == 0 {
                        let permit = task.poll();
                        assert_eq!(permit.is_some(), is_met);
                        permits.extend(permit);
                    } else if is_met {
                        free += count;
                    }
                }
            }
            _ => {
                pool.add_permits(1);
                free += 1;
            }
        }
        while let Some(head) = requests.iter_mut().filter(|r| !r.2).min_by_key(|r| r.0)
            && head.1 <= free
        {
            free -= head.1;
            head.2 = true;
        }
        assert!(requests.iter().all(|r| r.3.wakes() == usize::from(r.2)));
        assert_eq!(pool.available_permits(), free);
        assert_eq!(pool.queue_len(), requests.iter().filter(|r| !r.2).count());
    }
}

#[test]
fn grants_and_wake_ups_are_those_of_a_simple_queue() {
    QuickCheck::new()
        .rng(Gen::from_size_and_seed(150, 1))
        .tests(500)
        .quickcheck(follows_the_reference as fn(_));
}
