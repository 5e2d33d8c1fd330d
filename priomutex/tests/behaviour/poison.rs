//! Panics.

use std::panic::catch_unwind;

use crate::support::*;
use priomutex::{Condvar, InlineMutex, Mutex, MutexGuard};

fn poison(log: &Log) {
    let panic = catch_unwind(|| {
        let mut log = log.lock(0);
        log.push(1);
        panic!("on purpose");
    });
    assert!(panic.is_err());
}

#[test]
fn every_way_of_locking_works_after_a_poisoning() {
    for_each_policy(|log| {
        assert!(log.lock_checked(0).is_ok());
        poison(&log);
        assert!(log.is_poisoned() && log.clone().is_poisoned());
        assert_eq!(*log.lock(0), [1]);
        assert_eq!(*log.try_lock().unwrap(), [1]);
        assert_eq!(*log.try_lock_for(0, PATIENCE).unwrap(), [1]);
        assert_eq!(*log.lock_checked(0).unwrap_err().into_inner(), [1]);
        assert_eq!(log.into_inner(), Some(vec![1]));
    });
}

#[test]
fn poison_lasts_until_it_is_cleared() {
    for_each_policy(|log| {
        poison(&log);
        drop(log.lock(0));
        assert!(log.is_poisoned());
        log.clear_poison();
        assert!(log.lock_checked(0).is_ok());
    });
}

#[test]
fn a_panicking_holder_hands_over_and_the_waiter_sees_the_poison() {
    for_each_policy(|log| {
        let held = log.lock(0);
        let panicker = spawn_queued(&log, poison);
        let next = spawn_queued(&log, |log| {
            log.lock_checked(1).unwrap_err().into_inner().push(2)
        });
        drop(held);
        assert_eq!(finish(&log, [panicker, next]), [1, 2]);
    });
}

#[test]
fn a_checked_bump_reports_a_panic_of_the_thread_that_it_let_through() {
    for_each_policy(|log| {
        let mut held = log.lock(5);
        assert!(MutexGuard::bump_checked(&mut held).is_ok());
        let panicker = spawn_queued(&log, poison);
        assert!(MutexGuard::bump_checked(&mut held).is_err());
        assert_eq!(*held, [1]);
        panicker.join().unwrap();
    });
}

#[test]
fn a_lock_taken_while_unwinding_is_not_poisoned() {
    struct Cleanup<'a>(&'a InlineMutex<u32>);
    impl Drop for Cleanup<'_> {
        fn drop(&mut self) {
            *self.0.lock(0) += 1;
        }
    }
    let mutex = InlineMutex::new(0);
    let panic = catch_unwind(|| {
        let _cleanup = Cleanup(&mutex);
        panic!("on purpose");
    });
    assert!(panic.is_err());
    assert_eq!(*mutex.lock_checked(0).unwrap(), 1);
}

#[test]
fn a_panic_in_a_closure_or_a_destructor_poisons_and_unlocks() {
    struct Bomb;
    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("on purpose");
        }
    }
    let panics: [fn(MutexGuard<'_, Option<Bomb>>); 3] = [
        |guard| {
            drop(MutexGuard::map(guard, |_| -> &mut u8 {
                panic!("on purpose")
            }))
        },
        |guard| drop(Condvar::new().wait_while(guard, |_| panic!("on purpose"))),
        |guard| {
            let mut mapped = MutexGuard::map(guard, |slot| slot);
            *mapped = Some(Bomb);
            *mapped = None;
        },
    ];
    for panic in panics {
        let mutex = Mutex::new(None);
        let guard = mutex.lock(0);
        assert!(catch_unwind(move || panic(guard)).is_err());
        assert!(mutex.is_poisoned());
        assert!(mutex.try_lock().is_some());
    }
}
