//! What the threads do in each scenario but the word count and the lookups.

use std::collections::HashMap;
use std::sync::Barrier;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use cpu_time::ThreadTime;
use pairlock::PairLock;

use super::locks::{Lock, Reader};
use crate::measure::{Distribution, Gun, Isolated, Race, race};
use crate::{Config, Sample};

/// How long the slow reader reads.
pub const SLOW_READ: Duration = Duration::from_millis(50);
/// How many of a map's entries `apply` takes turns to replace.
pub const KEYS_IN_USE: u64 = 1000;

/// The shared value: one version number, twice, so that a torn read shows.
pub type Version = [u64; 2];

/// When the writer writes.
#[derive(Clone, Copy)]
pub enum Pace {
    Never,
    /// So many times a second, asleep in between.
    Sleeping(u32),
    /// So many times a second, watching the clock in between.
    Spinning(u32),
    FlatOut,
}

/// What the threads of [`read_beside`] got done.
pub struct Tally {
    reading: Race,
    writes: Option<u64>,
    write_times: Option<Distribution>,
}

impl Tally {
    pub fn sample(self) -> Sample {
        let mut sample = self.reading.sample();
        if let Some(writes) = self.writes {
            sample = sample.with("writes k/s", self.reading.rate_of(writes) * 1e3);
        }
        match self.write_times {
            Some(times) => sample.with_latency(times),
            None => sample,
        }
    }
}

/// Runs readers beside a writer. Each makes its handle on its own thread, and a read tells whether
/// it saw a right value.
pub fn read_beside<R: FnMut() -> bool, W: FnMut(u64)>(
    readers: usize,
    reader: impl Fn() -> R + Sync,
    pace: Pace,
    writer: impl Fn() -> W + Sync,
    time: Duration,
) -> Result<Tally> {
    let wrong = &Isolated(AtomicBool::new(false)).0;
    let writers = usize::from(!matches!(pace, Pace::Never));
    let race = race(readers + writers, time, |thread, gun| {
        if thread == readers {
            return write_at(pace, writer(), gun);
        }
        let mut read = reader();
        let reads = gun.repeat(move || {
            if !read() {
                raise(wrong);
            }
        });
        (reads, None)
    });
    ensure!(!wrong.load(Relaxed), "a read saw a value that nobody wrote");

    let (counts, mut times): (Vec<_>, Vec<_>) = race.results.into_iter().unzip();
    Ok(Tally {
        reading: Race {
            results: counts[..readers].to_vec(),
            elapsed: race.elapsed,
            processor_time: race.processor_time,
        },
        writes: counts.get(readers).copied(),
        write_times: times.pop().flatten(),
    })
}

fn read_versions<L: Lock<Version>>(readers: usize, pace: Pace, time: Duration) -> Result<Tally> {
    let lock = &Isolated(L::new([0; 2])).0;
    let reader = || {
        let mut reader = lock.reader();
        move || reader.view(|version| version[0] == version[1])
    };
    let tally = read_beside(readers, reader, pace, || version_writer(lock), time)?;
    check_last_write(lock, tally.writes.unwrap_or(0))?;
    Ok(tally)
}

fn version_writer(lock: &impl Lock<Version>) -> impl FnMut(u64) {
    let mut publish = lock.writer();
    move |number| publish([number; 2])
}

pub fn reads<L: Lock<Version>>(readers: usize, pace: Pace, config: &Config) -> Result<Sample> {
    Ok(read_versions::<L>(readers, pace, config.slice)?.sample())
}

pub fn slowest_writes<L: Lock<Version>>(readers: usize, config: &Config) -> Result<Sample> {
    // A percentile needs more writes than one slice has.
    let tally = read_versions::<L>(readers, Pace::Sleeping(1000), 3 * config.slice)?;
    let times = tally
        .write_times
        .context("a sleeping writer times its writes")?;
    Ok(Sample::new(times.percentile(99.0) / 1e3).with_latency(times))
}

#[cold]
#[inline(never)]
fn raise(flag: &AtomicBool) {
    flag.store(true, Relaxed);
}

pub fn writes<L: Lock<Version>>(config: &Config) -> Result<Sample> {
    let lock = &Isolated(L::new([0; 2])).0;
    let race = race(1, config.slice, |_, gun| {
        write_at(Pace::FlatOut, version_writer(lock), gun).0
    });
    check_last_write(lock, race.total())?;
    Ok(race.sample())
}

/// Publishes versions 1, 2, 3 and so on, and returns the last. A sleeping writer also times them.
fn write_at(pace: Pace, mut publish: impl FnMut(u64), gun: &Gun) -> (u64, Option<Distribution>) {
    let mut version = 0;
    let mut write = move || {
        version += 1;
        publish(version);
    };
    let mut due = Instant::now();
    match pace {
        Pace::Never => (0, None),
        Pace::FlatOut => (gun.repeat(write), None),
        Pace::Spinning(rate) => {
            let period = Duration::from_secs(1) / rate;
            let writes = gun.repeat(|| {
                due += period;
                while Instant::now() < due {}
                write();
            });
            (writes, None)
        }
        Pace::Sleeping(rate) => {
            let mut times = Distribution::new();
            let writes = gun.repeat(|| {
                due += Duration::from_secs(1) / rate;
                thread::sleep(due.saturating_duration_since(Instant::now()));
                let start = Instant::now();
                write();
                times.record_time(start.elapsed());
            });
            (writes, Some(times))
        }
    }
}

fn check_last_write(lock: &impl Lock<Version>, last: u64) -> Result<()> {
    let found = lock.reader().view(|version| *version);
    ensure!(found == [last; 2], "read {found:?} after write {last}");
    Ok(())
}

pub fn behind_slow_reader<L: Lock<Version>>() -> Result<Sample> {
    let lock = L::new([0; 2]);
    let reading = Barrier::new(2);
    let race = race(2, Duration::ZERO, |thread, _| {
        let start = ThreadTime::now();
        let end = if thread == 0 {
            lock.reader().view(|_| {
                reading.wait();
                thread::sleep(SLOW_READ);
                Instant::now()
            })
        } else {
            reading.wait();
            [[1; 2], [2; 2]].into_iter().for_each(lock.writer());
            Instant::now()
        };
        (end, start.elapsed())
    });
    check_last_write(&lock, 2)?;
    let ((read_ended, _), (written, burnt)) = (race.results[0], race.results[1]);
    let late = written.saturating_duration_since(read_ended);
    Ok(Sample::new(100.0 * burnt.div_duration_f64(SLOW_READ))
        .with("µs late", late.as_secs_f64() * 1e6))
}

/// Times `apply` on a map of `entries`, which is built on the first turn.
pub fn apply(entries: u64) -> impl FnMut(&Config) -> Result<Sample> {
    let mut built: Option<PairLock<HashMap<u64, u64>>> = None;
    move |config| {
        let build = || PairLock::with_clone((0..entries).map(|key| (key, 0)).collect());
        let lock = &*built.get_or_insert_with(build);
        let race = race(1, config.slice, |_, gun| {
            let mut count = 0;
            gun.repeat(move || {
                count += 1;
                lock.apply(move |map| {
                    map.insert(count % KEYS_IN_USE, count);
                });
            })
        });
        let last = race.total();
        let found = lock.load()[&(last % KEYS_IN_USE)];
        ensure!(found == last, "read {found} after insert {last}");
        Ok(race.sample())
    }
}
