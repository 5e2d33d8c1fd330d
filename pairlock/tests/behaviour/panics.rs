//! A panic publishes nothing, and leaves the lock whole. The properties cover plain cases.

use std::cell::Cell;

use pairlock::{PairLock, ReadGuard};

use crate::support::{DEADLINE, OnDrop, obstacle, on_each_path, unwind, unwinds};

/// Two halves that a whole write leaves equal.
type Halves = [u32; 2];

fn tear(halves: &mut Halves) {
    halves[0] += 1;
    unwind();
}

#[test]
fn a_half_written_copy_is_never_published() {
    on_each_path(|path| {
        let writes: [fn(&PairLock<Halves>); 6] = [
            |lock| {
                _ = lock.try_modify(|halves| -> Result<(), ()> {
                    tear(halves);
                    Ok(())
                })
            },
            |lock| _ = lock.modify_timeout(DEADLINE, tear),
            |lock| tear(&mut lock.update()),
            |lock| tear(&mut lock.try_update().unwrap()),
            |lock| lock.modify(tear),
            |lock| lock.apply(tear),
        ];
        for write in writes {
            let lock = path.lock([0; 2]);
            lock.apply(|halves| *halves = [5; 2]);
            assert!(unwinds(|| write(&lock)));
            assert_eq!(lock.read(), [5; 2]);
            lock.apply(|halves| *halves = halves.map(|half| half + 1));
            assert_eq!(lock.modify(|halves| *halves), [6; 2]);
        }
    });
}

#[test]
fn a_change_that_panics_when_replayed_is_not_lost() {
    let (lock, has_run) = (PairLock::with_clone([0; 2]), Cell::new(false));
    lock.apply(move |halves| {
        if has_run.replace(true) {
            tear(halves);
        }
        *halves = [5; 2];
    });
    assert!(unwinds(|| lock.apply(|halves| *halves = [9; 2])));
    lock.apply(|_| ());
    assert_eq!(lock.read(), [5; 2]);
}

#[test]
fn a_panic_in_clone_publishes_nothing() {
    thread_local!(static FAILS: Cell<bool> = const { Cell::new(false) });
    struct Fragile(Halves);
    impl Clone for Fragile {
        fn clone(&self) -> Self {
            Self(self.0)
        }

        fn clone_from(&mut self, source: &Self) {
            if FAILS.replace(false) {
                tear(&mut self.0);
            }
            self.0 = source.0;
        }
    }

    let writes: [fn(&mut PairLock<Fragile>); 3] = [
        |lock| lock.modify(|_| ()),
        |lock| lock.apply(|_| ()),
        |lock| lock.clone_from(&PairLock::with_clone(Fragile([9; 2]))),
    ];
    for write in writes {
        let mut lock = PairLock::new(Fragile([5; 2]), Fragile([0; 2]));
        FAILS.set(true);
        assert!(unwinds(|| write(&mut lock)));
        assert_eq!([lock.load().0, lock.modify(|value| value.0)], [[5; 2]; 2]);
    }
}

#[test]
fn a_stored_change_that_panics_when_dropped_publishes_nothing() {
    let writes: [fn(&PairLock<u32>); 3] = [
        |lock| _ = lock.set(9),
        |lock| *lock.update() = 9,
        |lock| lock.modify(|number| *number = 9),
    ];
    for write in writes {
        let (lock, bomb) = (PairLock::with_clone(0), OnDrop(|| unwind()));
        lock.apply(move |number| {
            let _captured = &bomb;
            *number += 1;
        });
        assert!(unwinds(|| write(&lock)));
        assert_eq!([lock.read(), lock.modify(|number| *number)], [1; 2]);
    }
}

#[test]
fn a_destructor_can_write_during_unwinding() {
    let lock = PairLock::with_clone([0; 2]);
    let mut seen = Vec::new();
    assert!(unwinds(|| {
        let _writer = OnDrop(|| {
            *lock.update() = [1; 2];
            seen.push(lock.read());
            lock.set([2; 2]);
            seen.push(lock.read());
            lock.modify(|halves| *halves = [3; 2]);
            assert!(unwinds(|| lock.modify(tear)) && unwinds(|| lock.apply(tear)));
            seen.push(lock.read());
        });
        unwind()
    }));
    assert_eq!(seen, [[1; 2], [2; 2], [3; 2]]);
}

#[test]
fn a_panic_ends_a_read() {
    on_each_path(|path| {
        let lock = path.lock(0);
        assert!(unwinds(|| lock.view(|_| unwind())));
        assert!(unwinds(|| ReadGuard::map(lock.load(), |_| -> &u8 {
            unwind()
        })));
        lock.set(1);
        assert_eq!(obstacle(&lock), None);
    });
}
