use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use thr410::{Condvar, Mutex};

use crate::support::{SHORT, alone, deadline, spawn_blocked, wait_until, with_threads};

#[test]
fn each_signal_wakes_the_longest_waiter() {
    let (woken, condvar) = (&Mutex::new(Vec::new()), &Condvar::new());
    with_threads(|scope| {
        for place in 0..5 {
            spawn_blocked(scope, move || condvar.wait(woken.lock()).push(place));
        }
        for count in 1..=5 {
            condvar.signal();
            wait_until(|| woken.lock().len() >= count);
            assert_eq!(*woken.lock(), Vec::from_iter(0..count));
        }
    });
}

#[test]
fn a_broadcast_wakes_no_later_waiter() {
    let (wake_ups, condvar) = (Mutex::new(0), Condvar::new());
    with_threads(|scope| {
        for _ in 0..6 {
            spawn_blocked(scope, || {
                let mut wake_ups = wake_ups.lock();
                for _ in 0..2 {
                    wake_ups = condvar.wait(wake_ups);
                    *wake_ups += 1;
                }
            });
        }
        for expected in [6, 12] {
            condvar.broadcast();
            wait_until(|| *wake_ups.lock() >= expected);
            assert_eq!(*wake_ups.lock(), expected);
        }
    });
}

#[test]
fn a_signal_with_no_waiter_is_lost() {
    let _deadline = deadline();
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    for timeout in [Duration::ZERO, SHORT] {
        condvar.signal();
        condvar.broadcast();
        let start = Instant::now();
        assert!(condvar.wait_timeout(mutex.lock(), timeout).1.timed_out());
        assert!(start.elapsed() >= timeout);
        assert!(!condvar.has_waiters());
    }
}

#[test]
fn a_timeout_too_large_for_the_clock_is_for_ever() {
    let (mutex, condvar) = (&Mutex::fair(()), &Condvar::new());
    with_threads(|scope| {
        for timeout in [Duration::MAX, Duration::from_secs(1 << 62)] {
            let waiter =
                spawn_blocked(scope, move || condvar.wait_timeout(mutex.lock(), timeout).1);
            condvar.signal();
            assert!(!waiter.join().unwrap().timed_out());
        }
    });
}

#[test]
fn wait_timeout_while_reports_whether_the_condition_still_holds() {
    let _deadline = deadline();
    let (checks, condvar) = (Mutex::new(0), Condvar::new());
    assert!(
        condvar
            .wait_timeout_while(checks.lock(), SHORT, |_| true)
            .1
            .timed_out()
    );
    let only_at_first = |checks: &mut u32| {
        *checks += 1;
        *checks == 1
    };
    assert!(
        !condvar
            .wait_timeout_while(checks.lock(), SHORT, only_at_first)
            .1
            .timed_out()
    );
}

#[test]
fn two_threads_take_turns() {
    let (turn, condvar) = (&Mutex::new(0), &Condvar::new());
    with_threads(|scope| {
        for player in 0..2 {
            let play = move || {
                for _ in 0..2000 {
                    *condvar.wait_while(turn.lock(), |turn| *turn % 2 != player) += 1;
                    condvar.signal();
                }
            };
            scope.spawn(play).unwrap();
        }
    });
    assert_eq!(*turn.lock(), 4000);
}

#[test]
fn a_unix_signal_is_no_wake_up() {
    static INTERRUPTIONS: AtomicU32 = AtomicU32::new(0);
    extern "C" fn count(_: libc::c_int) {
        INTERRUPTIONS.fetch_add(1, Relaxed);
    }
    alone(|| {
        let (is_ready, condvar) = (Mutex::new(false), Condvar::new());
        with_threads(|scope| {
            let waiter = spawn_blocked(scope, || *condvar.wait(is_ready.lock()));
            for sent in 1..=20 {
                // SAFETY: the handler only counts. Without `SA_RESTART`, it interrupts the futex.
                unsafe {
                    let mut action: libc::sigaction = std::mem::zeroed();
                    action.sa_sigaction = count as extern "C" fn(_) as usize;
                    libc::sigaction(libc::SIGUSR1, &action, std::ptr::null_mut());
                    libc::syscall(
                        libc::SYS_tgkill,
                        libc::getpid(),
                        waiter.id().as_raw(),
                        libc::SIGUSR1,
                    );
                }
                wait_until(|| INTERRUPTIONS.load(Relaxed) == sent);
            }
            *is_ready.lock() = true;
            condvar.signal();
            assert!(waiter.join().unwrap());
        });
    });
}
