//! What each kind of write starts from, and what it costs.

use std::cell::Cell;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{mem, thread};

use pairlock::{PairLock, TryUpdateError::OtherUpdate};

use crate::support::{obstacle, on_each_path};

#[test]
fn apply_to_a_large_map_runs_twice_and_clones_nothing() {
    static CLONES: AtomicUsize = AtomicUsize::new(0);
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    struct Map(HashMap<u32, u32>);
    impl Clone for Map {
        fn clone(&self) -> Self {
            CLONES.fetch_add(1, Relaxed);
            Self(self.0.clone())
        }
    }

    let lock = PairLock::with_clone(Map((0..10_000).map(|key| (key, 0)).collect()));
    for key in 0..100 {
        lock.apply(move |map| {
            RUNS.fetch_add(1, Relaxed);
            *map.0.entry(key).or_default() += 1;
        });
    }
    assert_eq!(RUNS.load(Relaxed), 199);
    assert_eq!(lock.modify(|map| map.0.values().sum::<u32>()), 100);
    assert_eq!((RUNS.load(Relaxed), CLONES.load(Relaxed)), (200, 1));
}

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
fn a_stored_change_is_dropped_by_the_next_write_or_with_the_lock() {
    let endings: [fn(&mut PairLock<u8>); 6] = [
        |lock| lock.apply(|_| ()),
        |lock| lock.modify(|_| ()),
        |lock| _ = lock.set(0),
        |lock| drop(lock.update()),
        |lock| _ = lock.get_mut_both(),
        |lock| *lock = PairLock::default(),
    ];
    for ending in endings {
        let (mut lock, step) = (PairLock::default(), Arc::new(1));
        let captured = Arc::clone(&step);
        lock.apply(move |number| *number += *captured);
        assert_eq!(Arc::strong_count(&step), 2);
        ending(&mut lock);
        assert_eq!(Arc::strong_count(&step), 1);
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
    on_each_path(|path| {
        let lock = path.lock(0);
        thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| (0..2000).for_each(|_| lock.modify(|count| *count += 1)));
                scope.spawn(|| (0..2000).for_each(|_| lock.apply(|count| *count += 1)));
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
