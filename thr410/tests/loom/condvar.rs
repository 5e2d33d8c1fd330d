use thr410::{Condvar, Mutex};

use crate::{Data, TIMEOUT, model, run};

#[derive(Default)]
struct Shared {
    count: Mutex<u32>,
    changed: Condvar,
    unguarded: Data,
}

impl Shared {
    /// Waits at most once, so a spurious wake-up fails.
    fn await_count(&self, wanted: u32) {
        let mut count = self.count.lock();
        if *count < wanted {
            count = self.changed.wait(count);
        }
        assert!(*count >= wanted);
    }

    fn count_and_signal(&self) {
        *self.count.lock() += 1;
        self.changed.signal();
    }
}

#[test]
fn a_signal_without_the_mutex_is_not_lost() {
    model("condvar, signal", 4, || {
        run(
            Shared::default(),
            &[|s| s.await_count(1), Shared::count_and_signal],
        );
    });
}

#[test]
fn a_late_make_runnable_does_not_end_the_next_wait() {
    model("condvar, two waits", 3, || {
        let waiter = |s: &Shared| {
            s.await_count(1);
            s.await_count(2);
        };
        let signaller = |s: &Shared| {
            for _ in 0..2 {
                let mut count = s.count.lock();
                *count += 1;
                let has_waiter = s.changed.has_waiters();
                drop(count);
                if has_waiter {
                    s.changed.signal();
                }
            }
        };
        run(Shared::default(), &[waiter, signaller]);
    });
}

#[test]
fn a_broadcast_wakes_every_waiter() {
    model("condvar, broadcast", 3, || {
        let broadcaster = |s: &Shared| {
            *s.count.lock() += 1;
            s.changed.broadcast();
        };
        run(
            Shared::default(),
            &[broadcaster, |s| s.await_count(1), |s| s.await_count(1)],
        );
    });
}

#[test]
fn a_waiter_that_times_out_uses_up_no_signal() {
    model("condvar, timeout", 2, || {
        let impatient = |s: &Shared| {
            let (count, result) = s.changed.wait_timeout(s.count.lock(), TIMEOUT);
            drop(count);
            if !result.timed_out() {
                assert_eq!(s.unguarded.get(), 1);
                s.changed.signal();
            }
        };
        let signaller = |s: &Shared| {
            s.unguarded.increment();
            s.count_and_signal();
        };
        let shared = run(
            Shared::default(),
            &[|s| s.await_count(1), impatient, signaller],
        );
        assert!(!shared.changed.has_waiters());
    });
}

/// A model's machine is always busy, so these waiters move to the mutex's queue.
#[test]
fn a_broadcast_under_the_mutex_wakes_every_waiter_after_the_unlock() {
    fn broadcaster(s: &Shared) {
        let mut count = s.count.lock();
        *count += 1;
        s.changed.broadcast();
    }
    model("condvar, requeue", 2, || {
        let impatient = |s: &Shared| drop(s.changed.wait_timeout(s.count.lock(), TIMEOUT));
        run(
            Shared::default(),
            &[|s| s.await_count(1), impatient, broadcaster],
        );
    });
    model("condvar, fair mutex", 3, || {
        let count = Mutex::fair(0);
        run(
            Shared {
                count,
                ..Shared::default()
            },
            &[|s| s.await_count(1), broadcaster],
        );
    });
}
