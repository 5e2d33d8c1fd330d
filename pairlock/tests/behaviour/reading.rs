//! Guards and nesting.

use std::{mem, thread};

use pairlock::{PairLock, ReadGuard, TryUpdateError::InactiveReads};

use crate::support::{Path, obstacle, on_each_path, wait_for_writer, warm};

#[test]
fn a_read_keeps_its_value_allows_one_write_and_holds_up_the_next() {
    on_each_path(|path| {
        let lock = path.lock(1);
        let guard = lock.load();
        lock.set(2);
        assert_eq!((*guard, lock.read()), (1, 2));
        assert_eq!(obstacle(&lock), Some(InactiveReads));
        drop(guard);
        assert_eq!(obstacle(&lock), None);
    });
}

#[test]
fn reads_go_on_during_a_write_and_see_none_of_it() {
    on_each_path(|path| {
        let lock = path.lock(1);
        lock.modify(|number| {
            *number = 2;
            let elsewhere = thread::scope(|scope| scope.spawn(|| lock.read()).join().unwrap());
            assert_eq!((lock.read(), elsewhere), (1, 1));
        });
        assert_eq!(lock.read(), 2);
    });
}

#[test]
fn a_mapped_guard_goes_on_protecting_the_value() {
    on_each_path(|path| {
        let lock = path.lock(String::from("key=value"));
        let key = ReadGuard::map(lock.load(), |text| &text[..3]);
        lock.set(String::new());
        assert_eq!(obstacle(&lock), Some(InactiveReads));
        assert_eq!(format!("{key:>4} {key:?}"), " key \"key\"");
        drop(key);
        assert_eq!(obstacle(&lock), None);
    });
}

#[test]
fn each_of_many_nested_reads_holds_the_copy_by_itself() {
    on_each_path(|path| {
        for kept in (0..12).chain([2999]) {
            let lock = path.lock(());
            let mut guards: Vec<_> = (0..3000).map(|_| lock.load()).collect();
            lock.set(());
            let last = guards.swap_remove(kept);
            drop(guards);
            assert_eq!(obstacle(&lock), Some(InactiveReads), "read {kept}");
            drop(last);
            assert_eq!(obstacle(&lock), None, "read {kept}");
        }
    });
}

#[test]
fn reads_nested_across_locks_hold_up_only_their_own() {
    on_each_path(|path| {
        let locks: Vec<_> = (0..20).map(|number| path.lock(number)).collect();
        let guards: Vec<_> = locks.iter().map(PairLock::load).collect();
        locks.iter().for_each(|lock| _ = lock.set(99));
        for (number, (lock, guard)) in locks.iter().zip(guards).enumerate() {
            assert_eq!((*guard, obstacle(lock)), (number, Some(InactiveReads)));
            drop(guard);
            assert_eq!(obstacle(lock), None);
        }
    });
}

#[test]
fn reads_nest_while_a_writer_waits_for_the_outermost() {
    fn descend(lock: &PairLock<u32>, depth: u32) -> u32 {
        lock.view(|value| {
            value
                + if depth > 1 {
                    descend(lock, depth - 1)
                } else {
                    0
                }
        })
    }
    on_each_path(|path| {
        let lock = path.lock(0);
        thread::scope(|scope| {
            let outermost = lock.load();
            lock.set(1);
            scope.spawn(|| lock.set(2));
            wait_for_writer(&lock);
            warm(&lock);
            assert_eq!((descend(&lock, 200), *outermost), (200, 0));
        });
        assert_eq!(lock.read(), 2);
    });
}

#[test]
fn a_leaked_guard_does_not_hold_up_the_next_lock_at_its_address() {
    on_each_path(|path| {
        let mut lock = path.lock(0);
        mem::forget(lock.load());
        lock = path.lock(0);
        for value in 1..=3 {
            assert_eq!(obstacle(&lock), None);
            lock.set(value);
        }
    });
}

#[test]
fn a_leaked_guard_holds_its_lock_wherever_that_moves() {
    on_each_path(|path| {
        let lock = path.lock(1);
        mem::forget(lock.load());
        let moved = Box::new(lock);
        moved.set(2);
        assert_eq!(obstacle(&moved), Some(InactiveReads));
        assert_eq!(moved.into_inner(), (2, 1));
    });
}

#[test]
fn values_keep_their_alignment() {
    #[derive(Clone)]
    #[repr(align(256))]
    struct Aligned;
    assert!(std::ptr::from_ref::<Aligned>(&Path::Leased.lock(Aligned).load()).is_aligned());
}
