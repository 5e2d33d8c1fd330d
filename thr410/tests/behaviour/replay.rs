//! Rust programs under a seed. `thr410-capi` tests the rest of the scheduler, through C.

use std::sync::atomic::AtomicI32;
use std::time::{Duration, Instant};

use thr410::kernel::{Resumed, deschedule};
use thr410::{Condvar, Group, Mutex, RwLock, Semaphore};

use crate::support::{assert_passed, in_child_with, stderr};

const HOUR: Duration = Duration::from_secs(3600);

fn use_everything() {
    let (mutex, fair) = (&Mutex::new(0), &Mutex::fair(0));
    let (condvar, semaphore) = (&Condvar::new(), &Semaphore::new(1));
    let rwlock = &RwLock::phase_fair(0);
    let visit = || {
        *mutex.lock() += 1;
        condvar.broadcast();
        drop(condvar.wait_while(mutex.lock(), |arrived| *arrived < 3));
        if semaphore.wait_timeout(Duration::from_micros(3)) {
            *fair.lock() += *rwlock.read();
            semaphore.signal();
        }
        *rwlock.write() += 1;
        eprintln!("{} saw {fair:?}", thr410::id());
    };
    thr410::scope(|scope| (0..3).for_each(|_| drop(scope.spawn(visit).unwrap())));
    assert_eq!(*rwlock.read(), 3);

    let mut group = Group::new();
    (0..3).for_each(|_| _ = group.spawn(thr410::yield_now).unwrap());
    while let Some((id, _)) = group.join_any() {
        eprintln!("joined {id}");
    }
    let child = thr410::spawn(|| ()).unwrap();
    while !child.is_finished() {}
}

#[test]
fn the_same_seed_gives_the_same_run_and_another_seed_another() {
    let trace = |seed: u32| {
        let seed = seed.to_string();
        let variables = [("THR410_SEED", &*seed), ("THR410_TRACE", "1")];
        let output = in_child_with(&variables, use_everything);
        assert_passed(&output);
        stderr(&output)
    };
    for seed in 1..=8 {
        let first = trace(seed);
        assert!(first.contains(": write(reader-writer lock 1)\n"), "{first}");
        (0..3).for_each(|_| assert_eq!(trace(seed), first));
        assert_ne!(trace(seed + 1), first);
    }
}

#[test]
fn timeouts_pass_on_the_virtual_clock() {
    assert_passed(&in_child_with(&[("THR410_SEED", "1")], || {
        let sleeper = thr410::spawn(|| thr410::sleep(5 * HOUR)).unwrap();
        assert!(!Semaphore::new(0).wait_timeout(HOUR));
        let mutex = Mutex::new(());
        assert!(
            Condvar::new()
                .wait_timeout(mutex.lock(), HOUR)
                .1
                .timed_out()
        );
        let deadline = Some(Instant::now() + HOUR);
        assert_eq!(deschedule(&AtomicI32::new(0), deadline), Resumed::TimedOut);
        let sleeper = sleeper.join_timeout(HOUR).unwrap_err();
        assert!(sleeper.join_timeout(2 * HOUR).is_ok());
    }));
}

#[test]
fn a_thread_of_stds_runs_freely_and_is_named() {
    let output = in_child_with(&[("THR410_SEED", "1")], || {
        let (ping, pong) = (&Semaphore::new(0), &Semaphore::new(0));
        ping.signal();
        std::thread::scope(|scope| {
            scope.spawn(|| (0..100).for_each(|_| (ping.wait(), pong.signal()).1));
            (0..100).for_each(|_| (pong.wait(), ping.signal()).1);
        });
    });
    assert_passed(&output);
    assert_eq!(
        stderr(&output).matches("was not started by thr410").count(),
        1
    );
}
