use thr410::Semaphore;
use thr410::internal::WatchedSemaphore;

use crate::{Data, TIMEOUT, model, run};

type Shared = (Semaphore, Data);

fn take_a_turn((semaphore, data): &Shared) {
    semaphore.wait();
    data.increment();
    semaphore.signal();
}

fn signal((semaphore, _): &Shared) {
    semaphore.signal();
}

fn wait((semaphore, _): &Shared) {
    semaphore.wait();
}

fn permits((semaphore, _): Shared) -> usize {
    (0..).take_while(|_| semaphore.try_wait()).count()
}

#[test]
fn one_permit_excludes() {
    model("semaphore, one permit", 2, || {
        let shared = (Semaphore::new(1), Data::default());
        let shared = run(shared, &[take_a_turn, take_a_turn, take_a_turn]);
        assert_eq!(shared.1.get(), 3);
        assert_eq!(permits(shared), 1);
    });
}

#[test]
fn two_signals_wake_two_waiters() {
    model("semaphore, two waiters", 2, || {
        let signal_twice = |shared: &Shared| (0..2).for_each(|_| signal(shared));
        assert_eq!(
            permits(run(Shared::default(), &[signal_twice, wait, wait])),
            0
        );
    });
}

#[test]
fn two_signallers_serve_one_waiter_twice() {
    model("semaphore, two signallers", 2, || {
        let wait_twice = |shared: &Shared| (0..2).for_each(|_| wait(shared));
        assert_eq!(
            permits(run(Shared::default(), &[wait_twice, signal, signal])),
            0
        );
    });
}

#[test]
fn a_timeout_loses_no_permit() {
    model("semaphore, timeout", 2, || {
        let impatient = |(semaphore, _): &Shared| {
            if semaphore.wait_timeout(TIMEOUT) {
                semaphore.signal();
            }
        };
        assert_eq!(
            permits(run(Shared::default(), &[wait, impatient, signal])),
            0
        );
    });
}

#[test]
fn a_semaphore_is_in_use_until_its_waiter_has_finished_with_it() {
    model("semaphore, destroyed after a signal", 3, || {
        let owner = |semaphore: &WatchedSemaphore| {
            while !semaphore.is_in_use() {
                loom::thread::yield_now();
            }
            semaphore.signal();
            assert!(!semaphore.is_in_use());
            // `Debug` reads with no ordering of its own, so it could still show the permit if the
            // waiter's taking it were not in this thread's past.
            let state = format!("{semaphore:?}");
            assert!(state.contains("permits: 0"), "{state}");
        };
        run(WatchedSemaphore::new(0), &[owner, WatchedSemaphore::wait]);
    });
}
