use thr410::Semaphore;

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
