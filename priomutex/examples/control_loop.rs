//! A control loop shares its state with bulk jobs. How long does it wait for the lock?

use std::thread;
use std::time::{Duration, Instant};

use priomutex::{Mutex, Policy};

const URGENT: usize = 0;
const BULK: usize = 9;

const JOBS: usize = 8;
const JOB_HOLD: Duration = Duration::from_micros(50);
const PERIOD: Duration = Duration::from_millis(1);
const RUN_TIME: Duration = Duration::from_millis(500);

/// Runs the loop beside the jobs. `with_lock` runs a section under the lock, at a priority.
fn run(name: &str, with_lock: impl Fn(usize, &mut dyn FnMut()) + Sync) {
    let end = Instant::now() + RUN_TIME;
    let mut waits = Vec::new();
    thread::scope(|scope| {
        for _ in 0..JOBS {
            scope.spawn(|| {
                while Instant::now() < end {
                    with_lock(BULK, &mut || {
                        let start = Instant::now();
                        while start.elapsed() < JOB_HOLD {}
                    });
                }
            });
        }
        while waits.is_empty() || Instant::now() < end {
            thread::sleep(PERIOD);
            let asked = Instant::now();
            with_lock(URGENT, &mut || waits.push(asked.elapsed()));
        }
    });

    waits.sort();
    let ticks = waits.len();
    let [median, p99, worst] =
        [50, 99, 100].map(|at| waits[(ticks * at).div_ceil(100) - 1].as_micros());
    println!("{name:<20}{ticks:>6}{median:>12}{p99:>12}{worst:>12}");
}

fn main() {
    println!(
        "A loop ticks every {PERIOD:?}. {JOBS} jobs hold its lock for {JOB_HOLD:?} at a time.\n"
    );
    println!("lock                 ticks   median µs      p99 µs    worst µs");

    let plain = std::sync::Mutex::new(());
    run("std", |_, section| {
        let _guard = plain.lock().unwrap();
        section();
    });

    for policy in [Policy::HandOff, Policy::Overtake] {
        let mutex = Mutex::with_policy((), policy);
        run(&format!("priomutex {policy:?}"), |priority, section| {
            let _guard = mutex.lock(priority);
            section();
        });
    }
}
