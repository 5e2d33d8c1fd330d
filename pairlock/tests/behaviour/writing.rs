//! What each kind of write starts from.

use std::cell::Cell;
use std::sync::Arc;
use std::{mem, thread};

use pairlock::{PairLock, TryUpdateError::OtherUpdate, UpdateGuard};

use crate::support::{obstacle, on_each_path};

#[test]
fn modify_keeps_what_readers_changed_through_a_shared_reference() {
    let original = PairLock::with_clone(Cell::new(0));
    for lock in [original.clone(), original] {
        for hits in 1..=3 {
            lock.view(|count| count.set(count.get() + 1));
            assert_eq!(lock.modify(|count| count.get()), hits);
        }
    }
}

#[test]
fn both_copies_are_dropped_once() {
    let value = Arc::new(());
    let lock = PairLock::with_clone(Arc::clone(&value));
    lock.modify(|_| ());
    assert_eq!(Arc::strong_count(&value), 3);
    drop(lock);
    assert_eq!(Arc::strong_count(&value), 1);
}

#[test]
fn concurrent_writers_lose_no_change() {
    fn add_one(lock: &PairLock<u32>) {
        let mut guard = lock.update();
        *guard = UpdateGuard::active(&guard) + 1;
    }
    on_each_path(|path| {
        let lock = path.lock(0);
        thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| (0..2000).for_each(|_| lock.modify(|count| *count += 1)));
                scope.spawn(|| (0..2000).for_each(|_| add_one(&lock)));
            }
        });
        assert_eq!(lock.read(), 8000);
    });
}

#[test]
fn a_leaked_update_guard_stops_writes_and_nothing_else() {
    on_each_path(|path| {
        let lock = path.lock(1);
        let mut guard = lock.update();
        *guard = 2;
        mem::forget(guard);
        assert_eq!((lock.read(), obstacle(&lock)), (1, Some(OtherUpdate)));
        assert_eq!(lock.into_inner(), (1, 2));
    });
}

#[test]
fn a_change_that_fails_publishes_nothing_and_leaves_no_trace() {
    on_each_path(|path| {
        let lock = path.lock(vec![1]);
        let push = |number, outcome: Result<u8, u8>| {
            let change = |numbers: &mut Vec<_>| {
                numbers.push(number);
                outcome
            };
            assert_eq!(lock.try_modify(change), outcome);
            lock.get_clone()
        };
        assert_eq!(push(2, Err(7)), [1]);
        assert_eq!(push(3, Ok(8)), [1, 3]);
    });
}

#[test]
fn the_older_value_can_be_dropped_early() {
    on_each_path(|path| {
        let file = Arc::new(());
        let lock = path.lock(Some(Arc::clone(&file)));
        lock.modify(|file| *file = None);
        assert_eq!(Arc::strong_count(&file), 2);
        lock.set_inactive(None);
        assert_eq!((Arc::strong_count(&file), lock.get_clone()), (1, None));
    });
}

#[test]
fn the_version_never_repeats_when_the_owner_changes_the_value() {
    let mut lock = PairLock::with_clone(0);
    let mut versions = vec![lock.version()];
    *lock.get_mut_active() = 1;
    versions.push(lock.version());
    lock.clone_from(&PairLock::with_clone(2));
    versions.push(lock.version());
    assert!(versions.is_sorted_by(|a, b| a < b), "{versions:?}");
}
