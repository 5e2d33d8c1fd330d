//! What the locks promise on any platform with a real clock.
//!
//! `main.rs` runs these in process, and `hosted/` runs them on the Xous kernel, where a process
//! gets 30 threads in its whole life.

use std::collections::VecDeque;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{panic, thread};

use xous_sync::{Condvar, Mutex, elapsed, sleep};

use crate::support::{PATIENCE, ms, until};

/// Calls the macro `$with` on the names of all the cases.
macro_rules! every_case {
    ($with:ident) => {
        $with! {
            the_mutex_admits_one_thread_at_a_time,
            try_lock_fails_only_while_the_mutex_is_held,
            a_panic_unlocks_and_does_not_poison,
            two_threads_take_turns_on_a_condvar,
            a_notify_without_the_mutex_is_not_lost,
            notify_all_wakes_every_waiter,
            notify_wakes_as_many_as_asked,
            an_early_notify_is_not_remembered,
            every_notify_counts_when_timeouts_race_it,
            a_timed_out_waiter_does_not_swallow_the_next_notify,
            a_notify_ends_a_timed_wait_of_any_length,
            no_sleep_ends_early,
            no_timeout_ends_early,
            elapsed_keeps_pace_with_real_time,
            wait_timeout_while_keeps_its_deadline_through_notifies,
            a_bounded_queue_delivers_everything_once,
        }
    };
}
pub(crate) use every_case;

/// Lengths on and around the server's millisecond.
const SHORT_TIMES: [Duration; 6] = [
    Duration::ZERO,
    Duration::from_nanos(1),
    Duration::from_micros(999),
    ms(1),
    Duration::from_micros(1001),
    ms(5),
];

pub fn the_mutex_admits_one_thread_at_a_time() {
    let total = Mutex::new(0);
    thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| {
                for round in 0..200 {
                    let mut total = total.lock();
                    let before = *total;
                    // Long enough to send the others to the server.
                    if round % 20 == 0 {
                        sleep(ms(2));
                    }
                    *total = before + 1;
                }
            });
        }
    });
    assert_eq!(total.into_inner(), 6 * 200);
}

pub fn try_lock_fails_only_while_the_mutex_is_held() {
    let mutex = Mutex::new(7);
    let guard = mutex.lock();
    assert!(mutex.try_lock().is_none());
    thread::scope(|scope| {
        scope.spawn(|| assert!(mutex.try_lock().is_none()));
    });
    drop(guard);
    assert_eq!(mutex.try_lock().as_deref(), Some(&7));
}

pub fn a_panic_unlocks_and_does_not_poison() {
    let (mutex, condvar) = (Mutex::new(0), Condvar::new());
    thread::scope(|scope| {
        let panicker = scope.spawn(|| {
            drop(condvar.wait_while(mutex.lock(), |value| {
                *value = 1;
                panic::resume_unwind(Box::new(()))
            }));
        });
        assert!(panicker.join().is_err());
    });
    assert_eq!(*mutex.lock(), 1);
}

pub fn two_threads_take_turns_on_a_condvar() {
    take_turns(true);
}

pub fn a_notify_without_the_mutex_is_not_lost() {
    take_turns(false);
}

/// Each notify is the only one that can wake the other thread, so one lost notify hangs.
fn take_turns(notify_under_the_mutex: bool) {
    let (turn, condvar) = (Mutex::new(0), Condvar::new());
    let play = |side| {
        for _ in 0..300 {
            let mut turn = condvar.wait_while(turn.lock(), |turn| *turn % 2 != side);
            *turn += 1;
            let _still_held = notify_under_the_mutex.then_some(turn);
            condvar.notify_one();
        }
    };
    thread::scope(|scope| {
        scope.spawn(|| play(1));
        play(0);
    });
    assert_eq!(*turn.lock(), 600);
}

#[derive(Default)]
struct Crowd {
    waiting: Mutex<usize>,
    condvar: Condvar,
}

impl Crowd {
    /// Runs `notifier` once `size` threads have each begun a single wait.
    fn gather(size: usize, notifier: impl FnOnce(&Self)) {
        let crowd = Self::default();
        thread::scope(|scope| {
            for _ in 0..size {
                scope.spawn(|| {
                    let mut waiting = crowd.waiting.lock();
                    *waiting += 1;
                    *crowd.condvar.wait(waiting) -= 1;
                });
            }
            until(|| *crowd.waiting.lock() == size);
            notifier(&crowd);
        });
    }

    fn settles_at(&self, size: usize) {
        until(|| *self.waiting.lock() <= size);
        // Gives a thread that was woken by mistake some time to show itself.
        sleep(ms(10));
        assert_eq!(*self.waiting.lock(), size);
    }
}

pub fn notify_all_wakes_every_waiter() {
    Crowd::gather(10, |crowd| {
        crowd.condvar.notify_all();
        crowd.settles_at(0);
    });
}

pub fn notify_wakes_as_many_as_asked() {
    Crowd::gather(6, |crowd| {
        for (count, left) in [(0, 6), (1, 5), (3, 2), (100, 0)] {
            crowd.condvar.notify(count);
            crowd.settles_at(left);
        }
    });
}

pub fn an_early_notify_is_not_remembered() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    condvar.notify_one();
    condvar.notify_all();
    assert!(condvar.wait_timeout(mutex.lock(), ms(5)).1.timed_out());
}

/// Of a hasty and a patient waiter, one notify wakes exactly one.
pub fn every_notify_counts_when_timeouts_race_it() {
    const ROUNDS: u32 = 60;
    let (begun, condvar) = (Mutex::new(0), Condvar::new());
    let (barrier, woken) = (std::sync::Barrier::new(3), AtomicUsize::new(0));
    let wait = |timeout| {
        for _ in 0..ROUNDS {
            let mut begun = begun.lock();
            *begun += 1;
            if !condvar.wait_timeout(begun, timeout).1.timed_out() {
                woken.fetch_add(1, Relaxed);
            }
            barrier.wait();
        }
    };
    thread::scope(|scope| {
        scope.spawn(|| wait(ms(2)));
        scope.spawn(|| wait(Duration::MAX));
        for round in 1..=ROUNDS {
            until(|| *begun.lock() == 2 * round);
            let before = woken.load(Relaxed);
            thread::sleep(Duration::from_micros(40) * round);
            condvar.notify_one();
            until(|| woken.load(Relaxed) > before);
            assert_eq!(woken.load(Relaxed), before + 1);
            condvar.notify_all();
            barrier.wait();
        }
    });
}

pub fn a_timed_out_waiter_does_not_swallow_the_next_notify() {
    let (waiting, condvar) = (Mutex::new(false), Condvar::new());
    assert!(condvar.wait_timeout(waiting.lock(), ms(1)).1.timed_out());
    assert!(is_notified(&waiting, &condvar, PATIENCE));
}

pub fn a_notify_ends_a_timed_wait_of_any_length() {
    let past_32_bits = ms(1 << 32);
    for timeout in [PATIENCE, past_32_bits, ms(u64::MAX), Duration::MAX] {
        assert!(is_notified(&Mutex::new(false), &Condvar::new(), timeout));
    }
}

fn is_notified(waiting: &Mutex<bool>, condvar: &Condvar, timeout: Duration) -> bool {
    thread::scope(|scope| {
        scope.spawn(|| {
            until(|| *waiting.lock());
            condvar.notify_one();
        });
        let mut waiting = waiting.lock();
        *waiting = true;
        !condvar.wait_timeout(waiting, timeout).1.timed_out()
    })
}

pub fn no_sleep_ends_early() {
    never_early(sleep);
}

pub fn no_timeout_ends_early() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    never_early(|time| assert!(condvar.wait_timeout(mutex.lock(), time).1.timed_out()));
}

pub fn elapsed_keeps_pace_with_real_time() {
    let (start, before) = (Instant::now(), elapsed());
    thread::sleep(ms(30));
    let passed = elapsed() - before;
    assert!(
        passed >= ms(30) && passed <= start.elapsed() + ms(1),
        "{passed:?}"
    );
}

fn never_early(block_for: impl Fn(Duration)) {
    thread::scope(|scope| {
        // Each message makes the server look at its timers, at times of its own.
        let (_running, stopped) = std::sync::mpsc::channel::<()>();
        scope.spawn(move || {
            while stopped.try_recv() == Err(std::sync::mpsc::TryRecvError::Empty) {
                sleep(ms(1));
            }
        });
        for phase in 0..10 {
            for time in SHORT_TIMES {
                thread::sleep(Duration::from_micros(100) * phase);
                let start = Instant::now();
                block_for(time);
                let took = start.elapsed();
                assert!(took >= time, "{time:?} ended after {took:?}");
            }
        }
    });
}

pub fn wait_timeout_while_keeps_its_deadline_through_notifies() {
    let (done, condvar) = (Mutex::new(false), Condvar::new());
    thread::scope(|scope| {
        scope.spawn(|| {
            until(|| {
                condvar.notify_one();
                *done.lock()
            });
        });
        let start = Instant::now();
        let (mut done, result) = condvar.wait_timeout_while(done.lock(), ms(40), |_| true);
        *done = true;
        assert!(result.timed_out());
        assert!(start.elapsed() >= ms(40));
        assert!(
            !condvar
                .wait_timeout_while(done, ms(0), |done| !*done)
                .1
                .timed_out()
        );
    });
}

pub fn a_bounded_queue_delivers_everything_once() {
    const EACH: usize = 100;
    let queue = Mutex::new(VecDeque::new());
    let (has_room, has_items) = (Condvar::new(), Condvar::new());
    let produce = |first| {
        for item in first..first + EACH {
            has_room
                .wait_while(queue.lock(), |queue| queue.len() == 2)
                .push_back(item);
            has_items.notify_one();
        }
    };
    let take = |_| {
        let mut queue = has_items.wait_while(queue.lock(), |queue| queue.is_empty());
        has_room.notify_one();
        queue.pop_front().unwrap()
    };
    let mut items: Vec<usize> = thread::scope(|scope| {
        let consumers = [0, 1, 2].map(|index| {
            scope.spawn(move || produce(index * EACH));
            scope.spawn(|| (0..EACH).map(take).collect::<Vec<_>>())
        });
        consumers
            .into_iter()
            .flat_map(|consumer| consumer.join().unwrap())
            .collect()
    });
    items.sort_unstable();
    assert_eq!(items, Vec::from_iter(0..3 * EACH));
}
