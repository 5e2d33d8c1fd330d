//! Which messages go to the system's ticktimer, and which stay in the process.

use std::sync::mpsc;
use std::{ptr, thread};

use xous_sync::protocol::NOTIFY;
use xous_sync::{Condvar, Mutex};

use crate::support::{PATIENCE, ms, until};
use crate::{Case, on_the_kernel, raw};

pub const CASES: &[Case] = on_the_kernel![
    the_locks_use_the_system_ticktimer,
    a_timed_wait_keeps_clear_of_the_systems_timer,
    timed_and_untimed_waiters_wake_in_order_of_arrival,
];

/// A notify that bypasses the crate. It returns how many threads it found at the system's server.
fn raw_notify(condvar: &Condvar) -> usize {
    raw::call(NOTIFY, ptr::from_ref(condvar).addr(), 1)
}

fn the_locks_use_the_system_ticktimer() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    // Once a timed wait is over, it keeps no other in the process.
    drop(condvar.wait_timeout(mutex.lock(), ms(1)));
    thread::scope(|scope| {
        scope.spawn(|| drop(condvar.wait(mutex.lock())));
        until(|| raw_notify(&condvar) == 1);
    });
}

fn a_timed_wait_keeps_clear_of_the_systems_timer() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    thread::scope(|scope| {
        let waiter = scope.spawn(|| condvar.wait_timeout(mutex.lock(), ms(100)).1);
        until(|| {
            assert_eq!(raw_notify(&condvar), 0);
            waiter.is_finished()
        });
        assert!(waiter.join().unwrap().timed_out());
    });
}

fn timed_and_untimed_waiters_wake_in_order_of_arrival() {
    let (begun, condvar) = (&Mutex::new(0), &Condvar::new());
    let (report, woken) = mpsc::channel();
    thread::scope(|scope| {
        for (arrival, is_timed) in [false, true, false, true].into_iter().enumerate() {
            let report = &report;
            scope.spawn(move || {
                let mut begun = begun.lock();
                *begun += 1;
                match is_timed {
                    true => drop(condvar.wait_timeout(begun, PATIENCE)),
                    false => drop(condvar.wait(begun)),
                }
                report.send(arrival).unwrap();
            });
            until(|| *begun.lock() > arrival);
            // Nothing tells a client when another thread's message has arrived.
            thread::sleep(ms(250));
        }
        // The first notify spans both servers.
        for (count, expected) in [(2, &[0, 1][..]), (1, &[2]), (1, &[3])] {
            condvar.notify(count);
            let mut arrivals = Vec::from_iter(woken.iter().take(count));
            arrivals.sort_unstable();
            assert_eq!(arrivals, expected);
        }
    });
}
