//! The whole API at random, from more threads than cores.
//!
//! `STRESS_SECONDS` sets the total run time, and `STRESS_SEED` the random choices.
#![cfg(not(loom))]

#[path = "behaviour/support.rs"]
#[allow(dead_code, reason = "the behaviour tests use the rest")]
mod support;

use std::panic::{catch_unwind, resume_unwind};
use std::str::FromStr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};
use std::{env, thread};

use priomutex::{Condvar, Mutex, MutexGuard, Policy, Semaphore};
use quickcheck::{Arbitrary, Gen};
use support::{POLICIES, Task, with_deadline};

/// Rounds are short, because a lost wake-up shows only when the other threads stop.
const ROUND: Duration = Duration::from_millis(25);

#[derive(Default)]
struct Ledger {
    /// Changed in two steps, between which a second holder would show.
    twins: (u64, u64),
    /// Threads take the token, and give it back in a later section.
    token_is_out: bool,
}

struct Shared {
    ledger: Mutex<Ledger>,
    token_returned: Condvar,
    is_occupied: AtomicBool,
    pool: Semaphore,
    permits_out: AtomicUsize,
}

const PERMITS: usize = 3;

/// The payload of a deliberate panic.
struct Deliberate;

struct Worker<'a> {
    shared: &'a Shared,
    random: Gen,
    /// One step in this many dawdles. Rounds without much of it form convoys.
    haste: u64,
    sections: u64,
}

impl<'a> Worker<'a> {
    fn below(&mut self, bound: u64) -> u64 {
        u64::arbitrary(&mut self.random) % bound
    }

    fn priority(&mut self) -> usize {
        *self.random.choose(&[0, 1, 1, 2, 3, usize::MAX]).unwrap()
    }

    fn timeout(&mut self) -> Duration {
        let scale = 1 << self.below(21);
        Duration::from_nanos(self.below(scale))
    }

    fn dawdle(&mut self) {
        match self.below(8 * self.haste) {
            1 => thread::sleep(self.timeout()),
            2..8 => thread::yield_now(),
            _ => {}
        }
    }

    fn section(&mut self, twins: &mut (u64, u64)) {
        assert!(
            !self.shared.is_occupied.swap(true, Relaxed),
            "two threads hold the lock"
        );
        assert_eq!(twins.0, twins.1);
        twins.0 += 1;
        self.dawdle();
        twins.1 += 1;
        self.sections += 1;
        self.shared.is_occupied.store(false, Relaxed);
    }

    fn acquire(&mut self) -> Option<MutexGuard<'a, Ledger>> {
        let (ledger, priority) = (&self.shared.ledger, self.priority());
        match self.below(8) {
            0 => ledger.try_lock(),
            1 => ledger.try_lock_for(priority, self.timeout()),
            2 => ledger.try_lock_until(priority, Instant::now() + self.timeout()),
            3 => Some(ledger.lock_checked(priority).unwrap_or_else(|poison| {
                ledger.clear_poison();
                poison.into_inner()
            })),
            _ => Some(ledger.lock(priority)),
        }
    }

    fn borrow_token(&mut self, ledger: MutexGuard<'a, Ledger>) {
        let returned = &self.shared.token_returned;
        let is_out = |ledger: &mut Ledger| ledger.token_is_out;
        let mut ledger = match self.below(2) {
            0 => returned.wait_while(ledger, is_out),
            _ => match returned.wait_timeout_while(ledger, self.timeout(), is_out) {
                (_, result) if result.timed_out() => return,
                (ledger, _) => ledger,
            },
        };
        assert!(!std::mem::replace(&mut ledger.token_is_out, true));
        self.section(&mut ledger.twins);
        drop(ledger);
        self.dawdle();

        let mut ledger = self.shared.ledger.lock(self.priority());
        assert!(std::mem::take(&mut ledger.token_is_out));
        let _still_held = (self.below(2) == 0).then_some(ledger);
        match self.below(4) {
            0 => returned.notify_all(),
            _ => returned.notify_one(),
        }
    }

    /// Polls a future to its end, or drops it part of the way.
    fn drive<F: Future + Unpin>(&mut self, future: F) -> Option<F::Output> {
        if self.below(2) == 0 {
            return Some(futures_executor::block_on(future));
        }
        let mut task = Task::new(future);
        let output = task.poll();
        self.dawdle();
        output
    }

    fn use_pool(&mut self) {
        let (pool, priority) = (&self.shared.pool, self.priority());
        let count = 1 + self.below(PERMITS as u64) as usize;
        let permit = match self.below(4) {
            0 => pool.try_acquire_many(priority, count),
            1 => pool.try_acquire_many_for(priority, count, self.timeout()),
            2 => self.drive(pool.acquire_many_async(priority, count)),
            _ => Some(pool.acquire_many(priority, count)),
        };
        let Some(permit) = permit else { return };
        assert!(self.shared.permits_out.fetch_add(count, Relaxed) + count <= PERMITS);
        self.dawdle();
        self.shared.permits_out.fetch_sub(count, Relaxed);
        if self.below(4) == 0 {
            permit.forget();
            pool.add_permits(count);
        }
    }

    fn step(&mut self) {
        self.dawdle();
        match self.below(4 * self.haste) {
            0 => self.use_pool(),
            1 => {
                let locking = self.shared.ledger.lock_async(self.priority());
                if let Some(mut ledger) = self.drive(locking) {
                    self.section(&mut ledger.twins);
                }
            }
            _ => {}
        }
        let Some(mut ledger) = self.acquire() else {
            return;
        };
        self.section(&mut ledger.twins);
        match self.below(8 * self.haste) {
            1 => self.borrow_token(ledger),
            2 => self.section(&mut MutexGuard::map(ledger, |ledger| &mut ledger.twins)),
            3 => {
                MutexGuard::bump(&mut ledger);
                self.section(&mut ledger.twins);
            }
            4 => {
                let panic = catch_unwind(move || {
                    let _held = ledger;
                    resume_unwind(Box::new(Deliberate));
                });
                assert!(panic.is_err_and(|payload| payload.is::<Deliberate>()));
            }
            5 => {
                drop(ledger);
                assert!(self.shared.ledger.queue_len() < most_threads());
            }
            _ => {}
        }
    }
}

fn most_threads() -> usize {
    static THREADS: std::sync::OnceLock<usize> = std::sync::OnceLock::new();
    *THREADS.get_or_init(|| {
        4 * thread::available_parallelism()
            .map_or(2, usize::from)
            .max(2)
    })
}

/// Has each thread `work` until the end of a round, and adds up their counts of sections.
fn on_threads(threads: usize, seed: u64, work: impl Fn(Gen, Instant) -> u64 + Sync) -> u64 {
    let (work, end) = (&work, Instant::now() + ROUND);
    let random = |index| Gen::from_size_and_seed(0, seed.wrapping_add(index));
    thread::scope(|scope| {
        let workers: Vec<_> = (0..threads as u64)
            .map(|index| scope.spawn(move || work(random(index), end)))
            .collect();
        workers
            .into_iter()
            .map(|worker| worker.join().unwrap())
            .sum()
    })
}

fn round(policy: Policy, threads: usize, haste: u64, seed: u64) {
    let shared = &Shared {
        ledger: Mutex::with_policy(Ledger::default(), policy),
        token_returned: Condvar::new(),
        is_occupied: AtomicBool::new(false),
        pool: Semaphore::new(PERMITS),
        permits_out: AtomicUsize::new(0),
    };
    let sections = on_threads(threads, seed, |random, end| {
        let mut worker = Worker {
            shared,
            random,
            haste,
            sections: 0,
        };
        while Instant::now() < end {
            worker.step();
        }
        worker.sections
    });
    assert_eq!(shared.ledger.queue_len(), 0);
    assert_eq!(shared.pool.available_permits(), PERMITS);
    let ledger = shared.ledger.try_lock().expect("the lock was lost");
    assert_eq!(
        (ledger.twins, ledger.token_is_out),
        ((sections, sections), false)
    );
}

fn setting<T: FromStr>(name: &str, default: T) -> T {
    env::var(name).map_or(default, |text| {
        text.parse()
            .unwrap_or_else(|_| panic!("{name} must be a number, not {text:?}"))
    })
}

/// Runs rounds until the time is up. Each gets a number of threads and a seed.
fn rounds(round: fn(usize, u64)) {
    let seed = setting("STRESS_SEED", 1_u64);
    let end = Instant::now() + Duration::from_secs_f64(setting("STRESS_SECONDS", 1.0));
    println!("seed {seed}");
    let mut random = Gen::from_size_and_seed(0, seed);
    while Instant::now() < end {
        let threads = *random
            .choose(&[2, 3, most_threads(), most_threads()])
            .unwrap();
        let seed = u64::arbitrary(&mut random);
        with_deadline(move || round(threads, seed));
    }
}

#[test]
fn invariants_hold_under_random_use() {
    rounds(|threads, seed| {
        let mut random = Gen::from_size_and_seed(0, seed);
        let policy = *random.choose(&POLICIES).unwrap();
        let haste = *random.choose(&[1, 4, 100]).unwrap();
        round(policy, threads, haste, seed);
    });
}

/// Threads pass one token around, so a lost notification leaves them all waiting.
#[cfg(target_os = "linux")]
#[test]
fn pi_mutex_loses_no_section_and_no_notification() {
    use priomutex::{PiCondvar, PiMutex};

    rounds(|threads, seed| {
        let (ledger, returned) = (PiMutex::new(Ledger::default()), PiCondvar::new());
        let is_out = |ledger: &mut Ledger| ledger.token_is_out;
        let borrow_token = |random: &mut Gen| {
            let timeout = Duration::from_nanos(u16::arbitrary(random).into());
            let mut below = |bound| u8::arbitrary(random) % bound;
            let guard = match below(4) {
                0 => ledger.try_lock()?,
                1 => ledger.try_lock_for(timeout)?,
                _ => ledger.lock(),
            };
            let mut guard = match below(2) {
                0 => returned.wait_while(guard, is_out),
                _ => match returned.wait_timeout_while(guard, timeout, is_out) {
                    (_, result) if result.timed_out() => return None,
                    (guard, _) => guard,
                },
            };
            assert!(!std::mem::replace(&mut guard.token_is_out, true));
            guard.twins.0 += 1;
            drop(guard);
            (below(4) == 0).then(thread::yield_now);

            let mut guard = ledger.lock();
            assert!(std::mem::take(&mut guard.token_is_out));
            guard.twins.1 += 1;
            let _still_held = (below(2) == 0).then_some(guard);
            match below(4) {
                0 => returned.notify_all(),
                _ => returned.notify_one(),
            }
            Some(1)
        };
        let sections = on_threads(threads, seed, |mut random, end| {
            let mut sections = 0;
            while Instant::now() < end {
                sections += borrow_token(&mut random).unwrap_or(0);
            }
            sections
        });
        let ledger = ledger.try_lock().expect("the lock was lost");
        assert_eq!(ledger.twins, (sections, sections));
    });
}
