//! Starts threads together, stops them together, and counts what each got done.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;
use std::time::{Duration, Instant};

use cpu_time::ProcessTime;

use super::Isolated;
use crate::Sample;

/// Tells a thread in a [`race`] when to stop.
pub struct Gun(Isolated<AtomicBool>);

impl Gun {
    /// Whether the time is up.
    #[inline]
    pub fn fired(&self) -> bool {
        self.0.0.load(Relaxed)
    }

    /// Repeats `operation` until the time is up, at least once, and returns how often it ran.
    ///
    /// Never inlined, so each contender's loop is compiled alone and can be found in a profile.
    #[inline(never)]
    pub fn repeat(&self, mut operation: impl FnMut()) -> u64 {
        let mut count = 0;
        loop {
            operation();
            count += 1;
            if self.fired() {
                return count;
            }
        }
    }
}

/// What the threads of a [`race`] did.
pub struct Race<R = u64> {
    /// What each thread returned.
    pub results: Vec<R>,
    /// The time from the start until the last thread finished.
    pub elapsed: Duration,
    /// The processor time that the whole process used meanwhile.
    pub processor_time: Duration,
}

/// Runs `body(index, gun)` on each of `threads` new threads, and fires the gun after `time`.
///
/// With a `time` of zero, it times a fixed amount of work that ignores the gun.
pub fn race<R: Send>(
    threads: usize,
    time: Duration,
    body: impl Fn(usize, &Gun) -> R + Sync,
) -> Race<R> {
    let gun = Gun(Isolated(AtomicBool::new(false)));
    let arrived = AtomicUsize::new(0);
    let started = AtomicBool::new(false);
    thread::scope(|scope| {
        let (body, gun, arrived, started) = (&body, &gun, &arrived, &started);
        let runner = |index| {
            scope.spawn(move || {
                // Waiting awake lets the scheduler spread the threads before the clock starts.
                arrived.fetch_add(1, Relaxed);
                while !started.load(Relaxed) {
                    thread::yield_now();
                }
                (body(index, gun), Instant::now())
            })
        };
        let runners: Vec<_> = (0..threads).map(runner).collect();
        while arrived.load(Relaxed) < threads {
            thread::sleep(Duration::from_millis(1));
        }

        let (processor_start, start) = (ProcessTime::now(), Instant::now());
        started.store(true, Relaxed);
        thread::sleep(time);
        gun.0.0.store(true, Relaxed);

        let (results, ends): (_, Vec<Instant>) = runners
            .into_iter()
            .map(|runner| {
                runner
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
            .unzip();
        let end = ends.into_iter().max().unwrap_or(start);
        Race {
            results,
            elapsed: end - start,
            processor_time: processor_start.elapsed(),
        }
    })
}

impl<R> Race<R> {
    /// How many cores the process kept busy, on average.
    pub fn cores_busy(&self) -> f64 {
        self.processor_time.as_secs_f64() / self.elapsed.as_secs_f64()
    }

    /// `count` as millions a second.
    pub fn rate_of(&self, count: u64) -> f64 {
        count as f64 / self.elapsed.as_secs_f64() / 1e6
    }
}

impl Race {
    /// The operations of all threads together.
    pub fn total(&self) -> u64 {
        self.results.iter().sum()
    }

    /// The slowest thread's operations as a share of the mean: 1 is even, 0 is starvation.
    pub fn fairness(&self) -> f64 {
        let least = self.results.iter().copied().min().unwrap_or(0);
        least as f64 * self.results.len() as f64 / self.total() as f64
    }

    /// Millions of operations a second, with fairness and processor use if threads competed.
    pub fn sample(&self) -> Sample {
        let sample = Sample::new(self.rate_of(self.total()));
        if self.results.len() == 1 {
            return sample;
        }
        sample
            .with("fairness", self.fairness())
            .with("cores busy", self.cores_busy())
    }
}
