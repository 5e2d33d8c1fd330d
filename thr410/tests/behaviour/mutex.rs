use std::cell::RefCell;
use std::{mem, panic, thread};

use thr410::Mutex;

use crate::support::{deadline, spawn_blocked, with_threads};

#[test]
fn no_update_is_lost_between_our_threads_and_stds() {
    let _deadline = deadline();
    for mutex in [Mutex::new(0), Mutex::fair(0)] {
        let add = || (0..2000).for_each(|_| *mutex.lock() += 1);
        thread::scope(|theirs| {
            thr410::scope(|ours| {
                for _ in 0..4 {
                    theirs.spawn(add);
                    ours.spawn(add).unwrap();
                }
            });
        });
        assert_eq!(mutex.into_inner(), 16_000);
    }
}

#[test]
fn a_waiter_goes_to_sleep_and_is_woken() {
    let mutex = Mutex::new(1);
    with_threads(|scope| {
        let mut held = mutex.lock();
        let waiter = spawn_blocked(scope, || *mutex.lock());
        *held = 2;
        drop(held);
        assert_eq!(waiter.join().unwrap(), 2);
    });
}

#[test]
fn a_fair_mutex_serves_in_order_of_arrival() {
    let mutex = &Mutex::fair(Vec::new());
    with_threads(|scope| {
        let held = mutex.lock();
        for place in 0..8 {
            spawn_blocked(scope, move || mutex.lock().push(place));
        }
        drop(held);
        mutex.lock().push(8);
    });
    assert_eq!(*mutex.lock(), Vec::from_iter(0..=8));
}

#[test]
fn try_lock_and_debug_never_wait() {
    let mutex = Mutex::from(7);
    assert_eq!(format!("{mutex:?}"), "Mutex { data: 7 }");
    let held = mutex.try_lock().unwrap();
    assert!(mutex.try_lock().is_none());
    assert_eq!(
        format!("{mutex:?} {held} {held:?}"),
        "Mutex { data: <locked> } 7 7"
    );
}

#[test]
fn a_panic_unlocks() {
    let mutex = Mutex::new(0);
    let outcome = panic::catch_unwind(|| {
        let mut held = mutex.lock();
        *held = 1;
        panic::resume_unwind(Box::new(()))
    });
    assert!(outcome.is_err());
    assert_eq!(mutex.try_lock().as_deref(), Some(&1));
}

#[test]
fn a_forgotten_guard_leaves_the_data_to_its_owner() {
    let mut mutex: Box<Mutex<[u8]>> = Box::new(Mutex::new([1, 2]));
    mem::forget(mutex.lock());
    assert!(mutex.try_lock().is_none());
    assert_eq!(mutex.get_mut(), [1, 2]);
}

#[test]
fn a_thread_local_destructor_can_wait_for_the_mutex() {
    static COUNT: Mutex<u32> = Mutex::new(0);
    struct Counted;
    impl Drop for Counted {
        fn drop(&mut self) {
            *COUNT.lock() += 1;
        }
    }
    thread_local!(static LOCAL: RefCell<Option<Counted>> = const { RefCell::new(None) });
    with_threads(|scope| {
        let held = COUNT.lock();
        let child = spawn_blocked(scope, || LOCAL.set(Some(Counted)));
        assert!(!child.is_finished());
        drop(held);
    });
    assert_eq!(*COUNT.lock(), 1);
}
