use std::sync::Arc;

use thr410::{Mutex, RawMutex};

use crate::{Data, line_up, model, run};

fn increment(mutex: &Mutex<Data>) {
    mutex.lock().increment();
}

fn increment_twice(mutex: &Mutex<Data>) {
    increment(mutex);
    increment(mutex);
}

fn excludes(name: &str, new: fn(Data) -> Mutex<Data>) {
    model(&format!("{name}, three threads"), 3, move || {
        let mutex = run(new(Data::default()), &[increment, increment, increment]);
        assert_eq!(mutex.into_inner().get(), 3);
    });
    model(&format!("{name}, locked again"), 4, move || {
        let mutex = run(new(Data::default()), &[increment_twice, increment_twice]);
        assert_eq!(mutex.into_inner().get(), 4);
    });
}

#[test]
fn the_mutex_excludes_and_wakes() {
    excludes("mutex", Mutex::new);
}

#[test]
fn the_fair_mutex_excludes_and_wakes() {
    excludes("fair mutex", Mutex::fair);
}

#[test]
fn a_fair_mutex_serves_in_order_of_arrival() {
    model("fair mutex, order", 4, || {
        let mutex = Arc::new(Mutex::fair(Vec::new()));
        let held = mutex.lock();
        let waiters = [
            line_up(&mutex, |mutex| mutex.lock().push(1)),
            line_up(&mutex, |mutex| mutex.lock().push(2)),
        ];
        drop(held);
        mutex.lock().push(3);
        for waiter in waiters {
            waiter.join().unwrap();
        }
        assert_eq!(*mutex.lock(), [1, 2, 3]);
    });
}

/// As in C: a stranger races each holder to unlock, and exactly one of the two gets to.
#[test]
fn a_stranger_can_stand_in_for_the_holder() {
    type Shared = (RawMutex, Data);
    fn unlock((mutex, sections): &Shared) {
        if mutex.claim_unlock().is_some() {
            sections.increment();
            // SAFETY: the claim has made the mutex ours.
            unsafe { mutex.unlock() };
        }
    }
    fn lock_and_unlock(shared: &Shared) {
        shared.0.lock();
        unlock(shared);
    }
    model("mutex, unlocked by a stranger", 2, || {
        let (mutex, sections) = run(
            Shared::default(),
            &[lock_and_unlock, lock_and_unlock, unlock],
        );
        assert!(!mutex.is_locked() && sections.get() == 2);
    });
}
