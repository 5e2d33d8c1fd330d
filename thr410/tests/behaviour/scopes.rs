use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::{mem, thread};

use thr410::Semaphore;

use crate::support::{SHORT, with_threads};

/// Counts itself, slowly, when it is dropped.
struct Late<'a>(&'a AtomicU32);

impl Drop for Late<'_> {
    fn drop(&mut self) {
        thread::sleep(SHORT);
        self.0.fetch_add(1, Relaxed);
    }
}

fn fail() {
    panic::resume_unwind(Box::new("on purpose"));
}

#[test]
fn a_scope_outlasts_its_threads_whatever_became_of_their_handles() {
    let count = AtomicU32::new(0);
    with_threads(|scope| {
        mem::forget(scope.spawn(|| drop(Late(&count))));
        drop(scope.spawn(|| Late(&count)));
        drop(scope.spawn(|| {
            drop(Late(&count));
            scope.spawn(|| Late(&count))
        }));
    });
    assert_eq!(count.into_inner(), 4);
}

#[test]
fn a_scope_whose_body_panics_still_waits() {
    let count = AtomicU32::new(0);
    let outcome = panic::catch_unwind(AssertUnwindSafe(|| {
        with_threads(|scope| {
            scope.spawn(|| drop(Late(&count))).unwrap();
            fail();
        });
    }));
    assert_eq!(outcome.unwrap_err().downcast_ref(), Some(&"on purpose"));
    assert_eq!(count.into_inner(), 1);
}

#[test]
#[should_panic = "a scoped thread panicked"]
fn a_panic_that_nobody_joins_makes_the_scope_panic() {
    with_threads(|scope| drop(scope.spawn(fail)));
}

#[test]
fn a_panic_that_is_joined_does_not() {
    let gate = Semaphore::new(0);
    with_threads(|scope| {
        assert!(scope.spawn(fail).unwrap().join().is_err());
        let child = scope.spawn(|| (gate.wait(), fail())).unwrap();
        let child = child.join_timeout(SHORT).unwrap_err();
        gate.signal();
        assert!(child.join_timeout(SHORT * 10_000).unwrap().is_err());
    });
}
