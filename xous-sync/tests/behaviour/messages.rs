//! The exact messages that the client sends.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;
use std::time::Duration;

use crate::support::{ms, until, with_deadline};
use xous_sync::platform::{Platform, Simulator};
use xous_sync::protocol::{Message, Reply, WAIT};
use xous_sync::{Condvar, Mutex, elapsed_on, sleep_on};

const LONGEST: usize = u32::MAX as usize;
const SIXTY_DAYS: u64 = 60 * 86_400_000;
const REST_OF_SIXTY_DAYS: usize = (SIXTY_DAYS - LONGEST as u64) as usize;

/// The log as `(id, arg1, arg2)`. Ids are written as numbers here, to pin the constants too.
fn log(simulator: &Simulator) -> Vec<(usize, usize, usize)> {
    let messages = simulator.messages().into_iter();
    messages
        .map(|message| (message.id, message.arg1, message.arg2))
        .collect()
}

fn address<T>(lock: &T) -> usize {
    std::ptr::from_ref(lock).addr()
}

/// A simulator that records yields, and can keep a `WAIT` from reaching the server.
#[derive(Default)]
struct Probe {
    simulator: Simulator,
    /// The round and the queue length of each.
    yields: Mutex<Vec<(usize, usize)>>,
    delay_waits: AtomicBool,
    delayed: AtomicUsize,
    coarse: bool,
}

// SAFETY: Every message goes to the one simulator.
unsafe impl Platform for Probe {
    unsafe fn send(&self, message: Message) -> Reply {
        if message.id == WAIT && self.delay_waits.load(SeqCst) {
            self.delayed.fetch_add(1, SeqCst);
            until(|| !self.delay_waits.load(SeqCst));
        }
        // SAFETY: The caller's promise.
        unsafe { self.simulator.send(message) }
    }

    fn yield_slice(&self, round: usize, queued: usize) {
        self.yields.lock().push((round, queued));
    }

    fn has_coarse_timers(&self) -> bool {
        self.coarse
    }
}

#[test]
fn uncontended_locks_send_nothing() {
    let probe = Probe::default();
    {
        let (mutex, condvar) = (
            Mutex::with_platform((), &probe),
            Condvar::with_platform(&probe),
        );
        let guard = mutex.lock();
        assert!(mutex.try_lock().is_none());
        condvar.notify_one();
        condvar.notify_all();
        condvar.notify(3);
        drop(guard);
        drop(mutex.try_lock());
    }
    assert_eq!(log(&probe.simulator), []);
    assert_eq!(probe.yields.into_inner(), []);
}

#[test]
fn a_contended_mutex_yields_three_times_then_sends_6_7_and_on_drop_10() {
    with_deadline(|| {
        let probe = Probe::default();
        let mutex = Box::new(Mutex::with_platform(0_u128, &probe));
        let key = address(&*mutex);
        contend(&mutex, &probe.simulator);
        assert_eq!(*probe.yields.lock(), [(0, 0), (1, 0), (2, 0)]);
        assert_eq!(log(&probe.simulator), [(6, key, 0), (7, key, 0)]);
        drop(mutex);
        assert_eq!(log(&probe.simulator)[2..], [(10, key, 0)]);
    });
}

fn contend<T: Send>(mutex: &Mutex<T, impl Platform>, simulator: &Simulator) {
    thread::scope(|scope| {
        let _guard = mutex.lock();
        scope.spawn(|| drop(mutex.lock()));
        simulator.wait_until_blocked(1);
    });
}

#[test]
fn a_mutex_that_has_moved_frees_no_key() {
    with_deadline(|| {
        let simulator = Arc::new(Simulator::new());
        let mutex = Mutex::with_platform((), simulator.clone());
        contend(&mutex, &simulator);
        drop(Box::new(mutex));
        assert_eq!(log(&simulator).len(), 2);
    });
}

#[test]
fn queued_threads_get_the_mutex_in_order_of_arrival() {
    with_deadline(|| {
        let probe = Probe::default();
        let order = &Mutex::with_platform(Vec::new(), &probe);
        thread::scope(|scope| {
            let guard = order.lock();
            for arrival in 1..=5 {
                scope.spawn(move || order.lock().push(arrival));
                probe.simulator.wait_until_blocked(arrival);
                assert_eq!(probe.yields.lock().last(), Some(&(2, arrival - 1)));
            }
            drop(guard);
            assert_eq!(*order.lock(), [1, 2, 3, 4, 5], "a newcomer cannot barge in");
        });
    });
}

#[test]
fn a_condvar_sends_8_9_and_on_drop_11() {
    type Notify = fn(&Condvar<&Simulator>);
    let notifies: [(Notify, usize); 3] = [
        (|condvar| condvar.notify_one(), 1),
        (|condvar| condvar.notify(4), 4),
        (|condvar| condvar.notify_all(), 0),
    ];
    with_deadline(move || {
        for (notify, count) in notifies {
            let simulator = Simulator::new();
            let mutex = Mutex::with_platform((), &simulator);
            let condvar = Box::new(Condvar::with_platform(&simulator));
            let key = address(&*condvar);
            thread::scope(|scope| {
                scope.spawn(|| drop(condvar.wait(mutex.lock())));
                simulator.wait_until_blocked(1);
                condvar.notify(0);
                notify(&condvar);
            });
            notify(&condvar);
            drop(condvar);
            assert_eq!(
                log(&simulator),
                [(8, key, 0), (9, key, count), (11, key, 0)]
            );
        }
    });
}

#[test]
fn a_notify_that_overtakes_its_waiter_yields_then_backs_off_with_1() {
    with_deadline(|| {
        let probe = Probe {
            delay_waits: true.into(),
            ..Probe::default()
        };
        let (mutex, condvar) = (
            Mutex::with_platform((), &probe),
            Condvar::with_platform(&probe),
        );
        thread::scope(|scope| {
            scope.spawn(|| drop(condvar.wait(mutex.lock())));
            until(|| probe.delayed.load(SeqCst) == 1);
            scope.spawn(|| condvar.notify_one());
            // The notifier keeps at it for longer than any fixed handful of tries.
            for _ in 0..20 {
                probe.simulator.wait_until_blocked(1);
                probe.simulator.advance(ms(1));
            }
            probe.simulator.wait_until_blocked(1);
            probe.delay_waits.store(false, SeqCst);
            probe.simulator.wait_until_blocked(2);
            probe.simulator.advance(ms(1));
        });
        let (wait, notify) = ((8, address(&condvar), 0), (9, address(&condvar), 1));
        let tries = [notify, (1, 1, 0)].repeat(21);
        assert_eq!(
            log(&probe.simulator),
            [&[notify; 3], &*tries, &[wait, notify]].concat()
        );
        assert_eq!(*probe.yields.lock(), [(0, 0), (1, 0), (2, 0)]);
    });
}

#[test]
fn backing_off_leaves_the_virtual_clock_alone() {
    with_deadline(|| {
        let simulator = Simulator::new();
        simulator.back_off();
        assert_eq!((log(&simulator), simulator.now()), (vec![(1, 1, 0)], ms(0)));
    });
}

#[test]
fn elapsed_is_one_0_and_reads_whole_milliseconds_past_32_bits() {
    let simulator = Simulator::new();
    simulator.advance(ms(SIXTY_DAYS) + Duration::from_micros(999));
    assert_eq!(elapsed_on(&simulator), ms(SIXTY_DAYS));
    assert_eq!(log(&simulator), [(0, 0, 0)]);
}

#[test]
fn a_sixty_day_sleep_is_two_1s() {
    let simulator = Simulator::fast_forward();
    sleep_on(&simulator, ms(SIXTY_DAYS));
    assert_eq!(
        log(&simulator),
        [(1, LONGEST, 0), (1, REST_OF_SIXTY_DAYS, 0)]
    );
    assert_eq!(simulator.now(), ms(SIXTY_DAYS));
}

#[test]
fn durations_round_up_and_a_zero_timeout_is_not_for_ever() {
    let nanos = Duration::from_nanos;
    let table: [(Duration, &[usize], &[usize]); 7] = [
        (nanos(0), &[], &[1]),
        (nanos(1), &[1], &[1]),
        (ms(1), &[1], &[1]),
        (ms(1) + nanos(1), &[2], &[2]),
        (ms(LONGEST as u64), &[LONGEST], &[LONGEST]),
        (ms(LONGEST as u64) + nanos(1), &[LONGEST, 1], &[LONGEST, 1]),
        (ms(2 * LONGEST as u64), &[LONGEST; 2], &[LONGEST; 2]),
    ];
    with_deadline(move || {
        for (duration, sleeps, waits) in table {
            let simulator = Simulator::fast_forward();
            let mutex = Mutex::with_platform((), &simulator);
            let condvar = Condvar::with_platform(&simulator);
            sleep_on(&simulator, duration);
            assert!(condvar.wait_timeout(mutex.lock(), duration).1.timed_out());
            // The waiter has left, so this sends nothing.
            condvar.notify_all();

            let sleeps = sleeps.iter().map(|&millis| (1, millis, 0));
            let waits = waits.iter().map(|&millis| (8, address(&condvar), millis));
            assert_eq!(
                log(&simulator),
                Vec::from_iter(sleeps.chain(waits)),
                "{duration:?}"
            );
        }
    });
}

#[test]
fn a_coarse_server_is_asked_for_one_more_millisecond_in_each_message() {
    let probe = Probe {
        simulator: Simulator::fast_forward(),
        coarse: true,
        ..Probe::default()
    };
    let (mutex, condvar) = (
        Mutex::with_platform((), &probe),
        Condvar::with_platform(&probe),
    );
    sleep_on(&probe, ms(SIXTY_DAYS));
    drop(condvar.wait_timeout(mutex.lock(), ms(5)));
    let expected = [
        (1, LONGEST, 0),
        (1, REST_OF_SIXTY_DAYS + 2, 0),
        (8, address(&condvar), 6),
    ];
    assert_eq!(log(&probe.simulator), expected);
}

#[test]
fn a_timeout_too_long_for_the_clock_is_for_ever() {
    with_deadline(|| {
        let simulator = Simulator::new();
        let mutex = Mutex::with_platform((), &simulator);
        let condvar = Condvar::with_platform(&simulator);
        thread::scope(|scope| {
            scope.spawn(|| drop(condvar.wait_timeout(mutex.lock(), Duration::MAX)));
            simulator.wait_until_blocked(1);
            condvar.notify_one();
        });
        assert_eq!(log(&simulator)[0], (8, address(&condvar), 0));
    });
}

#[test]
fn a_notify_between_the_two_parts_of_a_long_wait_is_not_lost() {
    with_deadline(|| {
        let probe = Probe::default();
        let (mutex, condvar) = (
            Mutex::with_platform((), &probe),
            Condvar::with_platform(&probe),
        );
        thread::scope(|scope| {
            let waiter = scope.spawn(|| condvar.wait_timeout(mutex.lock(), ms(SIXTY_DAYS)).1);
            probe.simulator.wait_until_blocked(1);
            probe.delay_waits.store(true, SeqCst);
            probe.simulator.advance(ms(LONGEST as u64));

            scope.spawn(|| condvar.notify_one());
            probe.simulator.wait_until_blocked(1);
            probe.delay_waits.store(false, SeqCst);
            probe.simulator.wait_until_blocked(2);
            probe.simulator.advance(ms(1));
            assert!(!waiter.join().unwrap().timed_out());
        });
    });
}

#[test]
fn wait_timeout_while_does_not_count_a_part_of_a_tick_as_a_whole() {
    with_deadline(|| {
        let simulator = Simulator::new();
        let mutex = Mutex::with_platform((), &simulator);
        let condvar = Condvar::with_platform(&simulator);
        // Past 32 bits, so that both words of the clock matter.
        simulator.advance(ms(LONGEST as u64) + Duration::from_micros(900));
        thread::scope(|scope| {
            let waiter =
                scope.spawn(|| condvar.wait_timeout_while(mutex.lock(), ms(10), |_| true).1);
            simulator.wait_until_blocked(1);
            // The clock reads 4 ms more, though only 3.2 have passed.
            simulator.advance(Duration::from_micros(3200));
            condvar.notify_one();
            simulator.wait_until_blocked(1);
            simulator.advance(ms(7));
            assert!(waiter.join().unwrap().timed_out());
        });
        let waits = log(&simulator).into_iter().filter(|message| message.0 == 8);
        assert_eq!(Vec::from_iter(waits.map(|message| message.2)), [10, 7]);
    });
}
