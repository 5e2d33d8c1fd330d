//! More threads than cores use every operation at random. While they keep one order nothing may be
//! reported, and while they keep none every deadlock must be broken.

#![cfg(all(feature = "check", not(loom)))]

use std::any::Any;
use std::cell::RefCell;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{env, panic, thread};

use fastrand::Rng;
use lockorder::{Arc, Condvar, Kind, Mutex, PoisonError, RwLock, RwLockWriteGuard, TryLockError};

const PAIRS: usize = 12;

/// A mutex and a reader-writer lock at each level, and what was added under them all.
#[derive(Default)]
struct World {
    levels: [(Mutex<u64>, RwLock<u64>); PAIRS],
    condvars: [Condvar; PAIRS],
    added: AtomicU64,
}

/// The payload of a deliberate panic.
struct Planned;

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |value| value.parse().expect(name))
}

fn unpoison<G>(result: Result<G, PoisonError<G>>) -> G {
    result.unwrap_or_else(PoisonError::into_inner)
}

fn tried<G>(result: Result<G, TryLockError<G>>) -> Option<G> {
    match result {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(poison)) => Some(poison.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

impl World {
    fn add(&self, counter: &mut u64, random: &mut Rng) {
        let before = *counter;
        if random.u8(..16) == 0 {
            thread::yield_now();
        }
        *counter = before + 1;
        self.added.fetch_add(1, Relaxed);
    }

    /// Takes some locks, in rising order or in any, and releases them in any order.
    fn visit(&self, random: &mut Rng, ordered: bool) {
        let mut levels: Vec<_> = (0..PAIRS).filter(|_| random.u8(..4) == 0).collect();
        if !ordered {
            random.shuffle(&mut levels);
        }
        let mut guards: Vec<Box<dyn std::fmt::Debug>> = Vec::new();
        for level in levels {
            let ((mutex, rwlock), condvar) = (&self.levels[level], &self.condvars[level]);
            match random.u8(..32) {
                0..12 => {
                    let mut guard = unpoison(mutex.lock());
                    self.add(&mut guard, random);
                    condvar.notify_one();
                    guards.push(Box::new(guard));
                }
                12..18 => guards.push(Box::new(unpoison(rwlock.read()))),
                18..23 => {
                    let mut guard = unpoison(rwlock.write());
                    self.add(&mut guard, random);
                    guards.push(match random.bool() {
                        true => Box::new(guard),
                        false => Box::new(RwLockWriteGuard::downgrade(guard)),
                    });
                }
                23 => {
                    let timeout = Duration::from_micros(random.u64(..50));
                    let waited = condvar.wait_timeout(unpoison(mutex.lock()), timeout);
                    guards.push(Box::new(unpoison(waited)));
                }
                24..27 => {
                    // Out of order, and so let go before anything else is taken.
                    let (mutex, rwlock) = &self.levels[random.usize(..PAIRS)];
                    let _tried = (tried(rwlock.try_read()), tried(rwlock.try_write()));
                    if let Some(mut guard) = tried(mutex.try_lock()) {
                        self.add(&mut guard, random);
                    }
                }
                27 => drop(Mutex::new(()).lock()),
                28 if !guards.is_empty() => drop(guards.remove(random.usize(..guards.len()))),
                29 => mutex.forget_orders(),
                30 if random.u8(..8) == 0 => drop(lockorder::snapshot()),
                31 if random.u8(..8) == 0 => panic::resume_unwind(Box::new(Planned)),
                _ => {}
            }
        }
        random.shuffle(&mut guards);
    }
}

fn is_expected(panic: &(dyn Any + Send), ordered: bool) -> bool {
    let deadlock = |text: &String| text.starts_with("error: deadlock");
    panic.is::<Planned>() || !ordered && panic.downcast_ref().is_some_and(deadlock)
}

struct Worker {
    world: Arc<World>,
    random: Rng,
    ordered: bool,
}

impl Worker {
    fn work(&mut self, visits: usize) {
        for _ in 0..visits {
            let visit =
                panic::AssertUnwindSafe(|| self.world.visit(&mut self.random, self.ordered));
            if let Err(panic) = panic::catch_unwind(visit) {
                assert!(is_expected(&*panic, self.ordered));
            }
        }
    }
}

/// A worker does a last few visits from a thread-local destructor.
impl Drop for Worker {
    fn drop(&mut self) {
        self.work(5);
    }
}

fn round(random: &mut Rng, ordered: bool) {
    thread_local!(static WORKER: RefCell<Option<Worker>> = const { RefCell::new(None) });

    let world = Arc::new(World::default());
    let threads = 2 * thread::available_parallelism().map_or(1, usize::from) + 4;
    let (running, ended) = mpsc::channel::<()>();
    let spawn = |_| {
        let worker = Worker {
            world: Arc::clone(&world),
            random: random.fork(),
            ordered,
        };
        thread::spawn(move || WORKER.with_borrow_mut(|slot| slot.insert(worker).work(200)))
    };
    let workers: Vec<_> = (0..threads).map(spawn).collect();
    let joiner = thread::spawn(move || {
        let _running = running;
        workers.into_iter().all(|worker| worker.join().is_ok())
    });
    let hung = ended.recv_timeout(Duration::from_secs(100)) == Err(RecvTimeoutError::Timeout);
    assert!(!hung, "a hang went unreported:\n{}", lockorder::snapshot());
    assert!(joiner.join().unwrap());

    let idle = lockorder::snapshot();
    assert!(idle.threads.is_empty(), "{idle}");
    let World { levels, added, .. } = Arc::into_inner(world).unwrap();
    let sum =
        |(m, r): (Mutex<u64>, RwLock<u64>)| unpoison(m.into_inner()) + unpoison(r.into_inner());
    assert_eq!(levels.into_iter().map(sum).sum::<u64>(), added.into_inner());
}

#[test]
fn one_order_is_never_blamed_and_disorder_never_hangs() {
    let mut random = Rng::with_seed(setting("STRESS_SEED", 0x10c4));
    let time = Duration::from_secs(setting("STRESS_SECONDS", 1));
    lockorder::set_handler(|_| {});
    let report_panic = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        if !is_expected(info.payload(), false) {
            report_panic(info);
        }
    }));

    let start = Instant::now();
    while start.elapsed() < time * 3 / 4 {
        round(&mut random, true);
    }
    if let Some(report) = lockorder::reports().first() {
        panic!("a false alarm:\n{report}");
    }

    // Findings are kept, so disorder is paced to keep a long run's memory modest.
    loop {
        round(&mut random, false);
        if start.elapsed() > time {
            break;
        }
        thread::sleep(time / 400);
    }
    let kinds: Vec<_> = lockorder::reports().iter().map(|r| r.kind()).collect();
    assert!(kinds.contains(&Kind::Inversion) && !kinds.contains(&Kind::Misuse));
}
