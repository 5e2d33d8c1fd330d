//! What `PiMutex` promises to threads under `SCHED_FIFO`.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use priomutex::{Mutex, PiCondvar, PiMutex};

use crate::pi_support::{run_at, spawn_blocked, stay_on_this_core};
use crate::support::{wait_until, with_deadline};

const LOW: i32 = 1;
const MIDDLE: i32 = 2;
const HIGH: i32 = 3;

/// Enough for a thread that may run to get its turn. Only a failing test uses it up.
const AMPLE: Duration = Duration::from_secs(2);

/// Runs `test` on one core, if real-time priorities can be had.
fn real_time(test: fn()) {
    with_deadline(move || {
        stay_on_this_core();
        if run_at(HIGH) {
            test();
        }
    });
}

/// A low thread takes a lock with `hold`, and a middle one then keeps it off the core for at most
/// `hogging`. Returns whether a high thread that calls `acquire` had to wait for all of that.
fn is_inverted(hogging: Duration, hold: impl Fn(&dyn Fn()) + Sync, acquire: impl Fn()) -> bool {
    let [is_held, is_hogging, is_acquired] = &[const { AtomicBool::new(false) }; 3];
    thread::scope(|scope| {
        scope.spawn(|| {
            run_at(LOW);
            hold(&|| {
                is_held.store(true, Relaxed);
                wait_until(|| is_hogging.load(Relaxed));
            });
        });
        let middle = scope.spawn(|| {
            run_at(MIDDLE);
            wait_until(|| is_held.load(Relaxed));
            let start = Instant::now();
            is_hogging.store(true, Relaxed);
            while !is_acquired.load(Relaxed) && start.elapsed() < hogging {}
            !is_acquired.load(Relaxed)
        });
        wait_until(|| is_hogging.load(Relaxed));
        acquire();
        is_acquired.store(true, Relaxed);
        middle.join().unwrap()
    })
}

#[test]
#[cfg_attr(qemu, ignore = "qemu's own locks do not inherit priority")]
fn a_middle_thread_inverts_mutex_but_not_pi_mutex() {
    real_time(|| {
        let mutex = Mutex::new(());
        let hold = |section: &dyn Fn()| {
            let _guard = mutex.lock(9);
            section();
        };
        assert!(is_inverted(Duration::from_millis(20), hold, || drop(
            mutex.lock(0)
        )));

        let mutex = PiMutex::new(());
        let hold = |section: &dyn Fn()| {
            let _guard = mutex.lock();
            section();
        };
        assert!(!is_inverted(AMPLE, hold, || drop(mutex.lock())));
        assert!(!is_inverted(AMPLE, hold, || drop(
            mutex.try_lock_for(2 * AMPLE).unwrap()
        )));
    });
}

#[test]
fn a_notified_waiter_lends_its_priority_before_it_runs() {
    real_time(|| {
        let (mutex, condvar) = (PiMutex::new(false), PiCondvar::new());
        thread::scope(|scope| {
            spawn_blocked(scope, || drop(condvar.wait_while(mutex.lock(), |go| !*go)));
            run_at(LOW);
            let mut guard = mutex.lock();
            let before = running_priority();
            *guard = true;
            condvar.notify_one();
            let notified = running_priority();
            drop(guard);
            assert_eq!([before, notified, running_priority()], [LOW, HIGH, LOW]);
        });
    });
}

/// This thread's real-time priority, including any that it has been lent.
fn running_priority() -> i32 {
    let stat = std::fs::read_to_string("/proc/thread-self/stat").unwrap();
    // Field 18 of proc_pid_stat(5). The name, which may hold spaces, is field 2.
    let field = stat
        .rsplit_once(") ")
        .unwrap()
        .1
        .split(' ')
        .nth(15)
        .unwrap();
    -1 - field.parse::<i32>().unwrap()
}

/// Priorities in order of arrival, and the order in which those threads must be served.
const ARRIVALS: [i32; 4] = [LOW, HIGH, MIDDLE, HIGH];
const SERVED: [usize; 4] = [1, 3, 2, 0];

#[test]
fn waiters_are_served_by_scheduler_priority_and_equals_by_arrival() {
    real_time(|| {
        let log = &PiMutex::new(Vec::new());
        thread::scope(|scope| {
            let _guard = log.lock();
            for (name, priority) in ARRIVALS.into_iter().enumerate() {
                spawn_blocked(scope, move || {
                    run_at(priority);
                    log.lock().push(name);
                });
            }
        });
        assert_eq!(*log.lock(), SERVED);
    });
}

#[test]
fn notifications_go_by_scheduler_priority_and_equals_by_arrival() {
    real_time(|| {
        let (log, condvar) = (&PiMutex::new(Vec::new()), &PiCondvar::new());
        thread::scope(|scope| {
            for (name, priority) in ARRIVALS.into_iter().enumerate() {
                spawn_blocked(scope, move || {
                    run_at(priority);
                    condvar.wait(log.lock()).push(name);
                });
            }
            condvar.notify_one();
            let first = log.lock().clone();
            condvar.notify_all();
            assert_eq!(first, SERVED[..1]);
        });
        assert_eq!(*log.lock(), SERVED);
    });
}
