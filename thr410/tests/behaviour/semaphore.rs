use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use thr410::Semaphore;

use crate::support::{SHORT, deadline, spawn_blocked, with_threads};

#[test]
fn no_more_threads_are_inside_than_there_are_permits() {
    let (semaphore, inside) = (Semaphore::new(3), AtomicUsize::new(0));
    with_threads(|scope| {
        for _ in 0..8 {
            let visit = || {
                for _ in 0..50 {
                    semaphore.wait();
                    let others = inside.fetch_add(1, Relaxed);
                    std::thread::sleep(Duration::from_micros(50));
                    inside.fetch_sub(1, Relaxed);
                    semaphore.signal();
                    assert!(others < 3);
                }
            };
            scope.spawn(visit).unwrap();
        }
    });
    assert_eq!(
        format!("{semaphore:?}"),
        "Semaphore { permits: 3, has_waiters: false }"
    );
}

#[test]
fn each_signal_wakes_the_longest_sleeper() {
    let semaphore = Semaphore::new(0);
    with_threads(|scope| {
        for waiter in [(); 4].map(|()| spawn_blocked(scope, || semaphore.wait())) {
            assert!(semaphore.has_waiters());
            semaphore.signal();
            waiter.join().unwrap();
        }
    });
    assert!(!semaphore.try_wait());
}

#[test]
fn a_timed_wait_takes_a_permit_or_nothing() {
    let _deadline = deadline();
    let (semaphore, start) = (Semaphore::new(1), Instant::now());
    assert!(semaphore.wait_timeout(Duration::ZERO));
    assert!(!semaphore.wait_timeout(Duration::ZERO));
    assert!(!semaphore.wait_timeout(SHORT));
    assert!(start.elapsed() >= SHORT);
    semaphore.signal();
    assert_eq!([semaphore.try_wait(), semaphore.try_wait()], [true, false]);
}

#[test]
fn the_largest_count_does_not_wrap() {
    let semaphore = Semaphore::new(usize::MAX);
    semaphore.signal();
    assert!((0..10).all(|_| semaphore.try_wait()));
}
