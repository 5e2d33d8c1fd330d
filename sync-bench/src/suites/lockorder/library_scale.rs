//! How the library's time and memory grow with the number of live locks.

use std::io::{self, Read, Write};
use std::time::Instant;
use std::{fs, panic, ptr};

use anyhow::{Context, Result, ensure};
use lockorder::Mutex;

use crate::{Config, Metric, Role, Sample, Scenario, Target};

const SIZES: [(&str, usize); 3] = [
    ("20,000 locks", 20_000),
    ("200,000 locks", 200_000),
    ("1,000,000 locks", 1_000_000),
];
const METHOD: &str = "A new process creates the locks, takes each between the same two anchors, \
                      and drops them all.";

pub fn scenarios(config: &Config) -> [Scenario; 2] {
    let sizes = &SIZES[..if config.quick { 2 } else { 3 }];
    let scenario = |title, unit, figure: fn(Cost) -> f64| {
        let scenario = Scenario::new(title, METHOD, Metric::cost(unit));
        sizes.iter().fold(scenario, |scenario, &(name, count)| {
            scenario.contender(name, Role::Ours, move |_| {
                let figure = figure(in_child(count)?);
                Ok(Sample::new(figure).with("for each million", figure * 1e6 / count as f64))
            })
        })
    };
    [
        scenario("Live nested locks, time", "ms", |cost| cost[0]).target(
            Target::versus("200,000 locks", "20,000 locks")
                .floor(20.0)
                .aim(10.0),
        ),
        scenario("Live nested locks, memory", "MB", |cost| cost[1])
            .target(Target::absolute("200,000 locks").floor(200.0).aim(60.0))
            .max_rounds(1),
    ]
}

/// Milliseconds, and megabytes of resident memory at the peak.
type Cost = [f64; 2];

fn measure(count: usize) -> Result<Cost> {
    let (resident, start) = (megabytes("VmRSS:")?, Instant::now());
    let (first, last) = (Mutex::new(()), Mutex::new(()));
    let locks: Vec<_> = (0..count).map(|_| Mutex::new(())).collect();
    for lock in &locks {
        drop((first.lock(), lock.lock(), last.lock()));
    }
    drop(locks);
    let milliseconds = start.elapsed().as_secs_f64() * 1e3;
    ensure!(lockorder::reports().is_empty(), "a false alarm");
    Ok([milliseconds, megabytes("VmHWM:")? - resident])
}

fn megabytes(field: &str) -> Result<f64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix(field));
    let kibibytes = line.and_then(|line| line.split_whitespace().next());
    Ok(kibibytes.context("no memory figure")?.parse::<f64>()? * 1024.0 / 1e6)
}

/// The checker reuses its memory, so only a process of its own shows what a size costs.
fn in_child(count: usize) -> Result<Cost> {
    let (mut reader, mut writer) = io::pipe()?;
    // The child could reuse free memory that is still resident, and that would go uncounted.
    #[cfg(target_env = "gnu")]
    // SAFETY: it only gives free pages back to the system.
    unsafe {
        libc::malloc_trim(0)
    };
    // SAFETY: between turns no other thread is in the checker, the C library keeps its allocator
    // usable across a fork, and the child uses nothing else that could be locked.
    let child = unsafe { libc::fork() };
    ensure!(child >= 0, "cannot fork: {}", io::Error::last_os_error());
    if child == 0 {
        if let Ok(Ok(cost)) = panic::catch_unwind(|| measure(count)) {
            let _ = writer.write_all(cost.map(f64::to_ne_bytes).as_flattened());
        }
        // SAFETY: it ends the child without running the parent's exit handlers.
        unsafe { libc::_exit(0) };
    }
    drop(writer);
    let mut bytes = [[0; 8]; 2];
    let read = reader.read_exact(bytes.as_flattened_mut());
    // SAFETY: `child` is our own, and a null status is allowed.
    unsafe { libc::waitpid(child, ptr::null_mut(), 0) };
    read.with_context(|| format!("the run with {count} locks failed"))?;
    Ok(bytes.map(f64::from_ne_bytes))
}
