use thr410::{Mutex, RwLock, RwLockReadGuard, RwLockWriteGuard};

use crate::support::{spawn_blocked, with_threads};

/// Lines up a thread for each letter behind a reader, and returns the order in which they entered.
fn order_of_entry(lock: &RwLock<()>, arrivals: &str) -> String {
    let order = &Mutex::new(String::new());
    with_threads(|scope| {
        let held = lock.read();
        for letter in arrivals.chars() {
            spawn_blocked(scope, move || {
                let _guards = match letter {
                    'r' => (Some(lock.read()), None),
                    _ => (None, Some(lock.write())),
                };
                order.lock().push(letter);
            });
        }
        assert!(lock.try_read().is_none(), "a writer waits");
        drop(held);
    });
    order.lock().clone()
}

#[test]
fn waiting_writers_go_first_and_in_order() {
    assert_eq!(order_of_entry(&RwLock::new(()), "ArBrC"), "ABCrr");
}

#[test]
fn phase_fair_readers_go_together_after_one_writer() {
    assert_eq!(order_of_entry(&RwLock::phase_fair(()), "ABrCr"), "ArrBC");
}

#[test]
fn a_downgrade_lets_waiting_readers_in() {
    for lock in [RwLock::new(0), RwLock::phase_fair(0)] {
        with_threads(|scope| {
            let mut held = lock.write();
            let reader = spawn_blocked(scope, || *lock.read());
            *held = 1;
            let _still_held = held.downgrade();
            assert_eq!(reader.join().unwrap(), 1);
            assert!(lock.try_read().is_some() && lock.try_write().is_none());
        });
    }
}

#[test]
fn a_downgrade_lets_no_writer_in() {
    for (lock, seen_by_reader) in [(RwLock::new(0), 2), (RwLock::phase_fair(0), 1)] {
        with_threads(|scope| {
            let mut held = lock.write();
            spawn_blocked(scope, || *lock.write() = 2);
            let reader = spawn_blocked(scope, || *lock.read());
            *held = 1;
            assert_eq!(*RwLockWriteGuard::downgrade(held), 1);
            assert_eq!(reader.join().unwrap(), seen_by_reader);
        });
    }
}

#[test]
fn readers_never_see_half_a_write() {
    for lock in [RwLock::new([0; 2]), RwLock::phase_fair([0; 2])] {
        with_threads(|scope| {
            for _ in 0..6 {
                let visit = || {
                    for _ in 0..500 {
                        lock.write().iter_mut().for_each(|half| *half += 1);
                        let [left, right] = *lock.read();
                        assert_eq!(left, right);
                    }
                };
                scope.spawn(visit).unwrap();
            }
        });
        assert_eq!(lock.into_inner(), [3000; 2]);
    }
}

#[test]
fn debug_never_waits() {
    let lock = RwLock::from(7);
    let read = lock.read();
    assert_eq!(format!("{lock:?} {read}"), "RwLock { data: 7 } 7");
    drop(read);
    let _written = lock.write();
    assert_eq!(format!("{lock:?}"), "RwLock { data: <locked> }");
}

#[test]
fn a_read_guard_is_covariant() {
    fn shorten<'a>(guard: RwLockReadGuard<'a, &'static str>) -> RwLockReadGuard<'a, &'a str> {
        guard
    }
    let lock = RwLock::new("long");
    assert_eq!(*shorten(lock.read()), "long");
    assert!(lock.try_write().is_some());
}
