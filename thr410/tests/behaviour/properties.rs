//! Random steps, each compared with a simple model.

use quickcheck::{Gen, QuickCheck, Testable};
use thr410::{Mutex, RwLock, Semaphore};

use crate::support::{spawn_blocked, with_threads};

fn check(size: usize, tests: u64, property: impl Testable) {
    let seeded = Gen::from_size_and_seed(size, 410);
    QuickCheck::new()
        .rng(seeded)
        .tests(tests)
        .quickcheck(property);
}

#[test]
fn a_semaphore_counts_as_a_number_does() {
    fn agrees(initial: u8, signals: Vec<bool>) {
        let mut model = usize::from(initial % 4);
        let semaphore = Semaphore::new(model);
        for is_signal in signals {
            if is_signal {
                semaphore.signal();
                model += 1;
            } else {
                assert_eq!(semaphore.try_wait(), model > 0);
                model = model.saturating_sub(1);
            }
        }
    }
    check(100, 100, agrees as fn(_, _));
}

#[test]
fn an_rwlock_admits_what_its_holders_allow() {
    fn agrees(steps: Vec<u8>) {
        let lock = RwLock::new(());
        let (mut readers, mut writer) = (Vec::new(), None);
        for step in steps {
            match step % 6 {
                0 => {
                    let guard = lock.try_read();
                    assert_eq!(guard.is_some(), writer.is_none());
                    readers.extend(guard);
                }
                1 => {
                    let guard = lock.try_write();
                    assert_eq!(guard.is_some(), writer.is_none() && readers.is_empty());
                    writer = writer.or(guard);
                }
                2 => readers.extend(writer.take().map(|guard| guard.downgrade())),
                3 => writer = None,
                _ => drop(readers.pop()),
            }
        }
    }
    check(100, 100, agrees as fn(_));
}

#[test]
fn waiters_enter_an_rwlock_in_the_order_of_its_policy() {
    fn agrees(is_phase_fair: bool, arrivals_write: Vec<bool>) {
        let lock = &if is_phase_fair {
            RwLock::phase_fair(0)
        } else {
            RwLock::new(0)
        };
        let writers = arrivals_write.iter().filter(|&&writes| writes).count();
        let wrong = &Mutex::new(0);
        with_threads(|scope| {
            let _held = lock.write();
            let mut writers_ahead = 0;
            for writes in arrivals_write {
                let expected = match (writes, is_phase_fair) {
                    (true, _) => writers_ahead,
                    (false, true) => 0,
                    (false, false) => writers,
                };
                writers_ahead += usize::from(writes);
                spawn_blocked(scope, move || {
                    let writes_seen = match writes {
                        true => std::mem::replace(&mut *lock.write(), expected + 1),
                        false => *lock.read(),
                    };
                    *wrong.lock() += usize::from(writes_seen != expected);
                });
            }
        });
        assert_eq!(*wrong.lock(), 0);
    }
    check(8, 30, agrees as fn(_, _));
}
