//! `apply`, and the change that it stores.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use pairlock::PairLock;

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
    assert_eq!((RUNS.load(Relaxed), CLONES.load(Relaxed)), (199, 1));
    assert_eq!(lock.modify(|map| map.0.values().sum::<u32>()), 100);
    assert_eq!((RUNS.load(Relaxed), CLONES.load(Relaxed)), (199, 2));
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
fn modify_starts_from_what_readers_saw_after_changes_that_do_not_repeat() {
    static CLOCK: AtomicUsize = AtomicUsize::new(0);
    type Times = Vec<usize>;
    let starts: [fn(&PairLock<Times>) -> Times; 3] = [
        |lock| lock.modify(|times| times.clone()),
        |lock| {
            lock.try_modify(|times| Err::<(), _>(times.clone()))
                .unwrap_err()
        },
        |lock| {
            lock.modify_timeout(Duration::ZERO, |times| times.clone())
                .unwrap()
        },
    ];
    for start in starts {
        let lock = PairLock::with_clone(Times::new());
        for applies in 1..=3 {
            (0..applies).for_each(|_| lock.apply(|times| times.push(CLOCK.fetch_add(1, Relaxed))));
            let seen = lock.get_clone();
            assert_eq!(start(&lock), seen);
            lock.apply(|_| ());
            assert_eq!(lock.get_clone(), seen);
        }
    }
}
