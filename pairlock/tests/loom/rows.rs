//! Rows that change hands.

use std::cell::Cell;
use std::mem;
use std::rc::Rc;

use loom::thread;
use pairlock::model;

use crate::support::{Lock, models};

/// A thread reads under a lease and ends, and a later one may get its row, replace the lease and write.
/// The first is joined too late to help, so only a sweep, on their side or ours, orders the two.
fn write_after_taking_over_a_row(theirs: fn(), ours: fn()) {
    let (lock, other) = (Lock::open(), Lock::open());
    let has_ended = Rc::new(Cell::new(false));
    let ending = Rc::clone(&has_ended);
    let first = lock.spawn(move |lock| {
        lock.read(2);
        model::end_thread();
        theirs();
        ending.set(true);
    });
    while !has_ended.get() {
        thread::yield_now();
    }
    ours();
    let next = lock.spawn(move |lock| {
        other.read(1);
        lock.write(2);
    });
    next.join().unwrap();
    first.join().unwrap();
}

models! {
    fn an_heir_leaves_a_leaked_read_in_place(preemptions = 2) {
        let (lock, other) = (Lock::open(), Lock::open());
        let leaker = lock.spawn(|lock| {
            lock.read(1);
            mem::forget(lock.0.load());
            model::end_thread()
        });
        model::reuse_handle(leaker.join().unwrap());
        other.read(2);
        lock.read(2);
        assert!(lock.is_held());
    }

    fn a_sweep_learns_of_the_reads_of_a_thread_that_has_ended(preemptions = 1) {
        write_after_taking_over_a_row(|| (), model::sweep);
    }

    fn a_sweep_passes_what_it_has_learnt_to_the_next_owner(preemptions = 1) {
        write_after_taking_over_a_row(model::sweep, || ());
    }

    /// The heir's row must not be swept for its last owner's id, and then go to a second thread.
    fn a_sweep_spares_a_row_that_is_being_inherited(preemptions = 2) {
        let lock = Lock::open();
        let first = lock.spawn(|lock| {
            lock.read(1);
            model::end_thread()
        });
        model::reuse_handle(first.join().unwrap());
        let sweeper = lock.spawn(|lock| {
            model::sweep();
            lock.read(2);
        });
        lock.read(1);
        let _read = lock.0.load();
        sweeper.join().unwrap();
        assert!(lock.is_held());
    }
}
