//! Many threads use the whole interface at random, for `STRESS_SECONDS`, from `STRESS_SEED`.

#![cfg(not(loom))]

#[path = "behaviour/support.rs"]
mod support;

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::{Duration, Instant};
use std::{env, thread};

use pairlock::{PairLock, ReadGuard, UpdateGuard};
use quickcheck::{Arbitrary, Gen};
use support::{DEADLINE, unwind, unwinds, warm, within};

/// A version number, several times over. Each write moves it on the heap, so AddressSanitizer sees a
/// read that a writer has missed.
#[derive(Clone)]
struct Version(Vec<u64>);

impl Version {
    fn new(number: u64) -> Self {
        Self(vec![number; 1 + number as usize % 7])
    }

    fn number(&self) -> u64 {
        assert_eq!(self.0, Self::new(self.0[0]).0, "a torn value");
        self.0[0]
    }

    fn advance(&mut self) {
        *self = Self::new(self.number() + 1);
    }

    fn tear(&mut self) {
        self.0.push(u64::MAX);
        unwind();
    }
}

struct Subject {
    lock: PairLock<Version>,
    /// Counted after each write, so never ahead of the version.
    published: AtomicU64,
}

impl Subject {
    /// Starts a read, and checks that it sees every write that ended before it.
    fn load(&self) -> (ReadGuard<'_, Version>, u64) {
        let at_least = self.published.load(Acquire);
        let guard = self.lock.load();
        let number = guard.number();
        assert!(number >= at_least, "read {number} after write {at_least}");
        (guard, number)
    }

    fn count_write(&self) {
        self.published.fetch_add(1, Release);
    }
}

struct Worker<'a> {
    subjects: &'a [Subject],
    random: Gen,
}

impl<'a> Worker<'a> {
    fn below(&mut self, limit: usize) -> usize {
        // The middle bits, since `arbitrary` favours the extremes.
        (u64::arbitrary(&mut self.random) >> 16) as usize % limit
    }

    fn subject(&mut self) -> &'a Subject {
        &self.subjects[self.below(self.subjects.len())]
    }

    fn dawdle(&mut self) {
        if self.below(16) == 1 {
            thread::yield_now();
        }
    }

    fn step(&mut self) {
        let subject = self.subject();
        match self.below(12) {
            0 => assert!(unwinds(|| subject.lock.view(|_| unwind()))),
            1 => self.read_nested(),
            2 => self.write_inside_read(subject),
            3 => self.write(subject),
            4 => _ = subject.lock.clone().set(Version::new(0)).number(),
            5 if self.below(8) == 1 => {
                thread::scope(|scope| _ = scope.spawn(|| subject.load().1));
            }
            6 => warm(&subject.lock),
            _ => (0..self.below(200)).for_each(|_| drop(subject.load())),
        }
    }

    /// Holds up to twice as many reads as a thread has slots, and ends them in any order.
    fn read_nested(&mut self) {
        let mut held: Vec<_> = (0..self.below(15)).map(|_| self.subject().load()).collect();
        while !held.is_empty() {
            self.dawdle();
            let (guard, number) = held.swap_remove(self.below(held.len()));
            assert_eq!(guard.number(), number, "the value changed under a read");
            assert_eq!(*ReadGuard::map(guard, |version| &version.0[0]), number);
        }
    }

    /// This may be waiting for its own read, so it needs the timeout.
    fn write_inside_read(&mut self, subject: &Subject) {
        let (read, number) = subject.load();
        let timeout = Duration::from_micros(self.below(4) as u64 * 50);
        if let Ok(guard) = subject.lock.try_update_for(timeout) {
            self.finish(guard, subject);
        }
        assert_eq!(read.number(), number, "the value changed under a read");
    }

    fn write(&mut self, subject: &Subject) {
        let lock = &subject.lock;
        // A burst comes round to the copy that readers have only just left.
        for _ in 0..=self.below(3) {
            match self.below(10) {
                0 => assert!(unwinds(|| lock.modify(Version::tear))),
                1 => assert!(unwinds(|| lock.apply(Version::tear))),
                2 => self.finish(lock.update(), subject),
                3 => drop(lock.try_update().map(|guard| self.finish(guard, subject))),
                8 => {
                    let spoil = |version: &mut Version| Err::<(), _>(version.0.pop());
                    assert!(lock.try_modify(spoil).is_err());
                }
                9 => {
                    if lock
                        .modify_timeout(Duration::from_micros(50), Version::advance)
                        .is_ok()
                    {
                        subject.count_write();
                    }
                }
                4 | 5 => {
                    lock.modify(Version::advance);
                    subject.count_write();
                }
                _ => {
                    lock.apply(Version::advance);
                    subject.count_write();
                }
            }
        }
    }

    fn finish(&mut self, mut guard: UpdateGuard<'_, Version>, subject: &Subject) {
        let (inactive, active) = UpdateGuard::both(&mut guard);
        *inactive = Version::new(active.number() + 1);
        self.dawdle();
        match self.below(4) {
            0 => UpdateGuard::cancel(guard),
            1 => assert!(unwinds(move || guard.tear())),
            _ => {
                drop(guard);
                subject.count_write();
            }
        }
    }
}

fn setting(name: &str, default: u64) -> u64 {
    let parse = |text: String| {
        text.parse()
            .unwrap_or_else(|_| panic!("{name}={text} is no whole number"))
    };
    env::var(name).map_or(default, parse)
}

fn stress(time: Duration, seed: u64) {
    let first = || Version::new(0);
    let locks = [
        PairLock::new(first(), first()),
        PairLock::with_clone(first()),
        PairLock::new_counted(first(), first()),
    ];
    let subjects = &locks.map(|lock| Subject {
        lock,
        published: AtomicU64::new(0),
    });
    let threads = 2 * thread::available_parallelism().map_or(2, usize::from) as u64 + 1;
    let start = Instant::now();
    thread::scope(|scope| {
        for thread in 0..threads {
            scope.spawn(move || {
                let random = Gen::from_size_and_seed(1, seed.wrapping_add(thread));
                let mut worker = Worker { subjects, random };
                while start.elapsed() < time {
                    worker.step();
                }
            });
        }
    });
    for subject in subjects {
        let published = subject.published.load(Relaxed);
        println!("{published} writes");
        assert_eq!(subject.load().1, published, "a write was lost or made up");
        subject.lock.modify(Version::advance);
        assert_eq!(support::obstacle(&subject.lock), None, "a read never ended");
    }
}

#[test]
fn random_use_keeps_every_invariant() {
    let time = Duration::from_secs(setting("STRESS_SECONDS", 1));
    let seed = setting("STRESS_SEED", 0x7061_6972);
    println!("seed {seed}");
    within(time + DEADLINE, move || stress(time, seed));
}

#[cfg(target_os = "linux")]
#[test]
#[cfg_attr(qemu, ignore = "qemu has no seccomp")]
fn so_it_does_without_the_barrier() {
    support::sandbox::rerun_without_barrier(&["--exact", "random_use_keeps_every_invariant"]);
}
