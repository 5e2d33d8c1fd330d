//! What the threads do in each mutex scenario.

use std::hint::black_box;
use std::sync::Barrier;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use cpu_time::ThreadTime;

use super::{Mutex, sharded};
use crate::measure::{Distribution, Isolated, race, steps_in, work};
use crate::words::{Counts, count_into};
use crate::{Config, Sample};

/// Steps of [`work`] inside and outside a realistic critical section.
pub(super) const STEPS_INSIDE: u32 = 100;
pub(super) const STEPS_OUTSIDE: u32 = 400;
/// How long a busy thread holds the lock that the urgent thread wants.
pub(super) const BUSY_HOLD: Duration = Duration::from_micros(20);
/// How long an urgent thread holds it.
pub(super) const URGENT_HOLD: Duration = Duration::from_micros(2);
/// How long an urgent thread sleeps between its visits.
pub(super) const URGENT_PAUSE: Duration = Duration::from_micros(200);
/// How long the lock stays held while waiters have nothing to do.
pub(super) const IDLE_HOLD: Duration = Duration::from_millis(10);
/// A 99th percentile needs hundreds of visits, so the urgent threads share this many slices.
const URGENT_SLICES: u32 = 3;

/// Threads that take one lock over and over.
#[derive(Clone, Copy)]
pub struct Load {
    pub(super) threads: usize,
    pub(super) priorities: usize,
    pub(super) realistic: bool,
}

impl Load {
    /// Threads of one priority that only add to a counter.
    pub fn empty(threads: usize) -> Self {
        Self {
            threads,
            priorities: 1,
            realistic: false,
        }
    }

    /// Threads of one priority that compute under the lock, and four times as long outside it.
    pub fn realistic(threads: usize) -> Self {
        Self {
            threads,
            priorities: 1,
            realistic: true,
        }
    }

    /// Deals this many priorities out to the threads.
    pub fn priorities(self, priorities: usize) -> Self {
        Self { priorities, ..self }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Workload {
    Throughput(Load),
    UrgentWait { urgent: usize, busy: usize },
    ShardedMap,
    IdleWait,
    WordCount,
    Size,
}

impl Workload {
    pub fn run<M: Mutex>(self, config: &Config) -> Result<Sample> {
        match self {
            Self::Throughput(load) => throughput::<M>(load, config),
            Self::UrgentWait { urgent, busy } => Ok(urgent_wait::<M>(urgent, busy, config)),
            Self::ShardedMap => sharded::run::<M>(config),
            Self::IdleWait => Ok(idle_wait::<M>(config)),
            Self::WordCount => word_count::<M>(config),
            Self::Size => Ok(Sample::new(size_of::<M::Lock<()>>() as f64)),
        }
    }
}

fn throughput<M: Mutex>(load: Load, config: &Config) -> Result<Sample> {
    let lock = &Isolated(M::new(0_u64)).0;
    let race = race(load.threads, config.slice, |thread, gun| {
        let priority = thread % load.priorities;
        if !load.realistic {
            return gun.repeat(move || M::with(lock, priority, |count| *count += 1));
        }
        gun.repeat(move || {
            let digest = M::with(lock, priority, |count| {
                *count += 1;
                black_box(work(*count, STEPS_INSIDE))
            });
            black_box(work(digest, STEPS_OUTSIDE));
        })
    });
    let counted = M::with(lock, 0, |count| *count);
    ensure!(
        counted == race.total(),
        "{} sections added up to {counted}",
        race.total()
    );
    Ok(race.sample())
}

fn urgent_wait<M: Mutex>(urgent: usize, busy: usize, config: &Config) -> Sample {
    let lock = &Isolated(M::new(0)).0;
    let finished = &Isolated(AtomicU64::new(0)).0;
    let (busy_steps, urgent_steps) = (steps_in(BUSY_HOLD), steps_in(URGENT_HOLD));
    let time = config.slice * URGENT_SLICES.div_ceil(urgent as u32);
    let race = race(urgent + busy, time, |thread, gun| {
        if thread >= urgent {
            gun.repeat(|| {
                M::with(lock, 1, |digest| {
                    *digest = work(*digest, busy_steps);
                    finished.fetch_add(1, Relaxed);
                });
            });
            return None;
        }
        let (mut sections, mut waits) = (Distribution::new(), Distribution::new());
        gun.repeat(|| {
            thread::sleep(URGENT_PAUSE);
            let (asked, before) = (Instant::now(), finished.load(Relaxed));
            let (after, wait) = M::with(lock, 0, |digest| {
                let seen = (finished.load(Relaxed), asked.elapsed());
                *digest = work(*digest, urgent_steps);
                seen
            });
            sections.record(after - before);
            waits.record_time(wait);
        });
        Some((sections, waits))
    });
    let (mut sections, mut waits) = (Distribution::new(), Distribution::new());
    for (own_sections, own_waits) in race.results.iter().flatten() {
        sections.add(own_sections);
        waits.add(own_waits);
    }
    Sample::new(sections.percentile(99.0))
        .with("visits", sections.len() as f64)
        .with("busy k/s", race.rate_of(finished.load(Relaxed)) * 1e3)
        .with_latency(waits)
}

fn idle_wait<M: Mutex>(config: &Config) -> Sample {
    let lock = M::new(());
    let waiters = config.oversubscribed() - 1;
    let held = Barrier::new(1 + waiters);
    let race = race(1 + waiters, Duration::ZERO, |thread, _| {
        if thread == 0 {
            M::with(&lock, 0, |()| {
                held.wait();
                thread::sleep(IDLE_HOLD);
            });
            return Duration::ZERO;
        }
        held.wait();
        let start = ThreadTime::now();
        M::with(&lock, 0, |()| ());
        start.elapsed()
    });
    let burnt: Duration = race.results.iter().sum();
    Sample::new(burnt.as_secs_f64() * 1e6 / waiters as f64)
}

fn word_count<M: Mutex>(config: &Config) -> Result<Sample> {
    let table = Isolated(M::new(Counts::default()));
    let race = config.corpus.share(config.cores.max(2), |_, batches| {
        for batch in batches {
            M::with(&table.0, 0, |counts| count_into(counts, batch));
        }
    });
    M::with(&table.0, 0, |counts| config.corpus.verify(counts, &race))
}
