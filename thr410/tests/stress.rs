//! More threads than cores use the whole interface at random, and check what must always hold.
//!
//! `STRESS_SECONDS` sets the running time and `STRESS_SEED` the choices.

#![cfg(not(loom))]

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicU64};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{env, panic, process, thread};

use thr410::kernel::{self, Resumed};
use thr410::{Condvar, Group, Mutex, RwLock, Semaphore};

const PERMITS: usize = 3;

/// SplitMix64.
struct Dice(u64);

impl Dice {
    fn roll(&mut self, sides: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ (mixed >> 31)) % sides
    }

    fn fork(&mut self) -> Self {
        Self(self.roll(u64::MAX))
    }

    fn timeout(&mut self) -> Duration {
        Duration::from_micros(self.roll(4) * self.roll(60))
    }

    fn dawdle(&mut self) {
        match self.roll(32) {
            0 => thread::sleep(self.timeout()),
            1 | 2 => thr410::yield_now(),
            _ => {}
        }
    }

    fn maybe_panic(&mut self) {
        if self.roll(16) == 0 {
            panic::resume_unwind(Box::new(OnPurpose));
        }
    }
}

struct OnPurpose;

/// Passes on any panic that is a real failure.
fn forgive<T>(outcome: thread::Result<T>) {
    match outcome {
        Err(payload) if !payload.is::<OnPurpose>() => panic::resume_unwind(payload),
        _ => {}
    }
}

/// Two counts that are equal whenever their lock is free. They are on the heap and move at each
/// write, so that the sanitizer sees a reader who should not be there.
#[derive(Default)]
struct Twins(Box<u64>, u64);

struct World {
    mutexes: [Mutex<Twins>; 2],
    rwlocks: [RwLock<Twins>; 2],
    writes: AtomicU64,
    permits: Semaphore,
    permits_out: AtomicU64,
    token_is_out: Mutex<bool>,
    token_returned: Condvar,
    last_sleeper: AtomicI32,
    unmatched_wake_ups: AtomicI32,
}

impl World {
    fn write(&self, twins: &mut Twins, dice: &mut Dice) {
        let _old = std::mem::replace(&mut twins.0, Box::new(twins.1 + 1));
        dice.dawdle();
        twins.1 += 1;
        self.writes.fetch_add(1, Relaxed);
        dice.maybe_panic();
    }

    fn use_a_lock(&self, dice: &mut Dice) {
        let which = dice.roll(2) as usize;
        let (mutex, rwlock) = (&self.mutexes[which], &self.rwlocks[which]);
        let read = |twins: &Twins, dice: &mut Dice| {
            let first = &*twins.0;
            dice.dawdle();
            assert_eq!(*first, twins.1);
        };
        match dice.roll(12) {
            0 | 1 => self.write(&mut mutex.lock(), dice),
            2 => mutex
                .try_lock()
                .into_iter()
                .for_each(|mut twins| self.write(&mut twins, dice)),
            3 | 4 => read(&rwlock.read(), dice),
            5 => rwlock
                .try_read()
                .into_iter()
                .for_each(|twins| read(&twins, dice)),
            6 => rwlock
                .try_write()
                .into_iter()
                .for_each(|mut twins| self.write(&mut twins, dice)),
            7 => {
                let mut twins = rwlock.write();
                self.write(&mut twins, dice);
                let written = twins.1;
                let twins = twins.downgrade();
                read(&twins, dice);
                assert_eq!(twins.1, written);
            }
            8 => self.write(&mut rwlock.write(), dice),
            9 => self.borrow_a_permit(dice),
            10 => self.borrow_the_token(dice),
            _ => self.sleep_or_wake(dice),
        }
    }

    fn borrow_a_permit(&self, dice: &mut Dice) {
        match dice.roll(3) {
            0 if !self.permits.try_wait() => return,
            1 if !self.permits.wait_timeout(dice.timeout()) => return,
            2 => self.permits.wait(),
            _ => {}
        }
        assert!(self.permits_out.fetch_add(1, Relaxed) < PERMITS as u64);
        (0..8).for_each(|_| dice.dawdle());
        self.permits_out.fetch_sub(1, Relaxed);
        self.permits.signal();
    }

    fn borrow_the_token(&self, dice: &mut Dice) {
        let timeout = [dice.timeout(), Duration::MAX][dice.roll(2) as usize];
        let is_out = self.token_is_out.lock();
        let (mut is_out, result) = self
            .token_returned
            .wait_timeout_while(is_out, timeout, |out| *out);
        if result.timed_out() {
            return;
        }
        assert!(!std::mem::replace(&mut *is_out, true));
        drop(is_out);
        (0..4).for_each(|_| dice.dawdle());
        *self.token_is_out.lock() = false;
        match dice.roll(4) {
            0 => self.token_returned.broadcast(),
            _ => self.token_returned.signal(),
        }
    }

    fn sleep_or_wake(&self, dice: &mut Dice) {
        if dice.roll(4) == 0 {
            self.last_sleeper.store(thr410::id().as_raw(), Relaxed);
            let deadline = Instant::now() + dice.timeout();
            let resumed = kernel::deschedule(&AtomicI32::new(0), Some(deadline));
            self.unmatched_wake_ups
                .fetch_sub((resumed == Resumed::MadeRunnable).into(), Relaxed);
        } else if let Some(id) = thr410::Tid::from_raw(self.last_sleeper.load(Relaxed)) {
            self.unmatched_wake_ups
                .fetch_add(kernel::make_runnable(id).is_ok().into(), Relaxed);
        }
    }

    fn use_threads(self: &Arc<Self>, dice: &mut Dice) {
        let job = |dice: &mut Dice| {
            let (world, mut dice) = (self.clone(), dice.fork());
            // The result is the thread's hold on the world, so a leaked one shows at the end.
            move || (world.use_a_lock(&mut dice), world).1
        };
        match dice.roll(5) {
            0 => forgive(thr410::spawn(job(dice)).unwrap().join()),
            1 => drop(thr410::spawn(job(dice)).unwrap()),
            2 => {
                let child = thr410::spawn(job(dice)).unwrap();
                assert_ne!(
                    thr410::yield_to(child.id()),
                    Err(thr410::Error::UnknownThread(child.id()))
                );
                child
                    .join_timeout(dice.timeout())
                    .into_iter()
                    .for_each(forgive);
            }
            3 => thr410::scope(|scope| {
                let children = [(); 2].map(|()| scope.spawn(job(dice)).unwrap());
                children.into_iter().for_each(|child| forgive(child.join()));
            }),
            _ => {
                let mut group = Group::new();
                let ids = [(); 3].map(|()| group.spawn(job(dice)).unwrap());
                while let Some((id, outcome)) = group.join_any_timeout(dice.timeout()) {
                    assert!(ids.contains(&id));
                    forgive(outcome);
                }
            }
        }
    }
}

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |text| text.parse().expect(name))
}

#[test]
fn everything_at_once() {
    let time = Duration::from_secs(setting("STRESS_SECONDS", 1));
    let (mut dice, end) = (Dice(setting("STRESS_SEED", 410)), Instant::now() + time);
    let (_running, watchdog) = mpsc::channel::<()>();
    thread::spawn(move || {
        if watchdog.recv_timeout(time + Duration::from_secs(100))
            == Err(mpsc::RecvTimeoutError::Timeout)
        {
            let _ = std::io::Write::write_all(&mut std::io::stderr(), b"the stress test hung\n");
            process::exit(1);
        }
    });

    let world = Arc::new(World {
        mutexes: [Mutex::default(), Mutex::fair(Twins::default())],
        rwlocks: [RwLock::default(), RwLock::phase_fair(Twins::default())],
        writes: AtomicU64::new(0),
        permits: Semaphore::new(PERMITS),
        permits_out: AtomicU64::new(0),
        token_is_out: Mutex::new(false),
        token_returned: Condvar::new(),
        last_sleeper: AtomicI32::new(0),
        unmatched_wake_ups: AtomicI32::new(0),
    });
    let workers = 4 * thread::available_parallelism().map_or(2, usize::from);
    thread::scope(|scope| {
        for _ in 0..workers {
            let (world, mut dice) = (&world, dice.fork());
            scope.spawn(move || {
                while Instant::now() < end {
                    let step = panic::AssertUnwindSafe(|| match dice.roll(64) {
                        0 => world.use_threads(&mut dice),
                        _ => world.use_a_lock(&mut dice),
                    });
                    forgive(panic::catch_unwind(step));
                }
            });
        }
    });
    while Arc::strong_count(&world) > 1 {
        thread::sleep(Duration::from_millis(1));
    }

    let world = Arc::into_inner(world).unwrap();
    let in_mutexes = world.mutexes.iter().map(|lock| lock.try_lock().unwrap().1);
    let in_rwlocks = world.rwlocks.iter().map(|lock| lock.try_write().unwrap().1);
    assert_eq!(
        in_mutexes.chain(in_rwlocks).sum::<u64>(),
        world.writes.into_inner()
    );
    assert_eq!(
        (0..).take_while(|_| world.permits.try_wait()).count(),
        PERMITS
    );
    assert_eq!(world.unmatched_wake_ups.into_inner(), 0);
    assert!(!world.token_returned.has_waiters());
}
