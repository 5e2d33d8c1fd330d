//! More threads than cores, with random yields, panics and timeouts, over the whole API.
//!
//! `STRESS_SECONDS` sets the running time, and `STRESS_SEED` the random choices.

#![cfg(not(loom))]

#[path = "behaviour/support.rs"]
mod support;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::num::NonZero;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{env, thread};

use xous_sync::platform::{Global, Platform};
use xous_sync::protocol::{Message, Reply};
use xous_sync::{Condvar, Mutex, MutexGuard};

#[test]
fn every_invariant_holds_under_stress() {
    let setting = |name, default| env::var(name).map_or(default, |text| text.parse().expect(name));
    let end = Instant::now() + Duration::from_secs(setting("STRESS_SECONDS", 1));
    let seed = setting("STRESS_SEED", 0x5eed);
    println!("seed {seed}");

    for round in 0.. {
        let dice = Arc::new(Dice::new((seed, round)));
        support::with_deadline(move || match round % 2 {
            0 => play(&dice, Global),
            _ => play(&dice, Jittery(&dice)),
        });
        if round > 0 && Instant::now() >= end {
            break;
        }
    }
}

fn play(dice: &Dice, platform: impl Platform + Copy + Send) {
    let threads = 2 * thread::available_parallelism().map_or(2, NonZero::get) + 4;
    share_permits(dice, threads, platform);
    meet_at_a_barrier(dice, threads, platform);
    free_right_after_waking(dice, platform);
}

/// Random choices that threads can share.
struct Dice(AtomicU64);

impl Dice {
    fn new(seed: impl Hash) -> Self {
        Self(AtomicU64::new(hash(seed)))
    }

    fn below(&self, limit: u64) -> u64 {
        hash(self.0.fetch_add(1, Relaxed)) % limit
    }

    fn short_time(&self) -> Duration {
        Duration::from_micros(self.below(1500))
    }

    fn dawdle(&self) {
        match self.below(64) {
            0 => thread::sleep(self.short_time() / 4),
            1..8 => thread::yield_now(),
            _ => {}
        }
    }
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// The default platform with its messages delayed and its yields skipped, so that the server is
/// used often and messages overtake each other.
#[derive(Clone, Copy)]
struct Jittery<'a>(&'a Dice);

// SAFETY: Every message goes to `Global`.
unsafe impl Platform for Jittery<'_> {
    unsafe fn send(&self, message: Message) -> Reply {
        self.0.dawdle();
        // SAFETY: The caller's promise.
        let reply = unsafe { Global.send(message) };
        self.0.dawdle();
        reply
    }

    fn yield_slice(&self, _round: usize, _queued: usize) {}
}

/// A semaphore with one notify for each permit returned. The value is boxed anew at every change,
/// so that AddressSanitizer sees a breach of exclusion too.
fn share_permits<P: Platform + Copy + Send>(dice: &Dice, threads: usize, platform: P) {
    const PERMITS: i32 = 2;
    let free = Mutex::with_platform(Box::new(PERMITS), platform);
    let returned = Condvar::with_platform(platform);
    let change = |free: &mut MutexGuard<'_, Box<i32>, P>, by| {
        let before = ***free;
        dice.dawdle();
        assert_eq!(***free, before, "two threads hold the mutex");
        assert!((0..=PERMITS).contains(&(before + by)));
        drop(std::mem::replace(&mut **free, Box::new(before + by)));
    };
    let take_and_return = || {
        let mut guard = free.try_lock().unwrap_or_else(|| free.lock());
        while **guard == 0 {
            let (start, time) = (Instant::now(), dice.short_time());
            let (woken, result) = match dice.below(4) {
                0 => (returned.wait(guard), None),
                1 => (returned.wait_while(guard, |free| **free == 0), None),
                2 => timed(returned.wait_timeout(guard, time)),
                _ => timed(returned.wait_timeout_while(guard, time, |free| **free == 0)),
            };
            assert!(
                result != Some(true) || start.elapsed() >= time,
                "an early timeout"
            );
            guard = woken;
        }
        change(&mut guard, -1);
        drop(guard);

        match dice.below(16) {
            0 => xous_sync::sleep_on(&platform, dice.short_time()),
            1 => assert!(format!("{free:?}").starts_with("Mutex")),
            _ => dice.dawdle(),
        }

        let mut guard = free.lock();
        change(&mut guard, 1);
        let _still_held = (dice.below(2) == 0).then_some(guard);
        match dice.below(8) {
            0 => returned.notify_all(),
            1 => returned.notify(2),
            _ => returned.notify_one(),
        }
        if dice.below(16) == 0 {
            panic::resume_unwind(Box::new(Planned));
        }
    };
    on_threads(threads, || {
        for _ in 0..30 {
            match panic::catch_unwind(AssertUnwindSafe(take_and_return)) {
                Err(panic) if !panic.is::<Planned>() => panic::resume_unwind(panic),
                _ => {}
            }
        }
    });
    assert_eq!(*free.into_inner(), PERMITS);
}

/// The payload of a panic that is part of the test.
struct Planned;

fn timed<G>((guard, result): (G, xous_sync::WaitTimeoutResult)) -> (G, Option<bool>) {
    (guard, Some(result.timed_out()))
}

/// Threads that are woken wait again at once, so a `notify_all` that misses one hangs them all.
fn meet_at_a_barrier(dice: &Dice, threads: usize, platform: impl Platform + Copy + Send) {
    const MEETINGS: usize = 15;
    let arrivals = Mutex::with_platform(0, platform);
    let complete = Condvar::with_platform(platform);
    on_threads(threads, || {
        for meeting in 1..=MEETINGS {
            dice.dawdle();
            let mut arrivals = arrivals.lock();
            *arrivals += 1;
            if *arrivals == meeting * threads {
                let _still_held = (dice.below(2) == 0).then_some(arrivals);
                complete.notify_all();
            } else {
                drop(complete.wait_while(arrivals, |arrivals| *arrivals < meeting * threads));
            }
        }
    });
    assert_eq!(arrivals.into_inner(), MEETINGS * threads);
}

/// Short-lived locks, whose addresses are soon used again, dropped by whichever thread ends last.
fn free_right_after_waking(dice: &Dice, platform: impl Platform + Copy + Send) {
    thread::scope(|scope| {
        for _ in 0..10 {
            let pair = (
                Mutex::with_platform(false, platform),
                Condvar::with_platform(platform),
            );
            let ours = Arc::new(pair);
            let theirs = ours.clone();
            scope.spawn(move || {
                *theirs.0.lock() = true;
                theirs.1.notify_one();
            });
            let mut ready = ours.0.lock();
            dice.dawdle();
            if !*ready {
                ready = ours.1.wait(ready);
            }
            assert!(*ready, "a wait ended with no notify");
        }
    });
}

fn on_threads(threads: usize, body: impl Fn() + Sync) {
    thread::scope(|scope| {
        for _ in 0..threads {
            scope.spawn(&body);
        }
    });
}
