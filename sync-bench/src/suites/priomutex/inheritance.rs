//! `PiMutex` beside the other mutexes with priority inheritance.

use std::sync::Barrier;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::{HAND_OFF, Ours, STD};
use crate::measure::{Machine, race, steps_in, work};
use crate::mutex::{self, Entrant, GlibcInherit, Load, Mutex, Std};
use crate::{Config, Metric, Role, Sample, Scenario, Target};

const OURS: &str = "PiMutex";
const GLIBC: &str = "glibc, PRIO_INHERIT";
const RTSC: &str = "rtsc";

const SECTION: Duration = Duration::from_millis(2);
const PREEMPTION: Duration = Duration::from_millis(100);

pub fn scenarios(config: &Config) -> Vec<Scenario> {
    let lineup = &[
        Entrant::new::<Pi>(OURS, Role::Ours),
        Entrant::new::<GlibcInherit>(GLIBC, Role::Peer),
        Entrant::new::<Rtsc>(RTSC, Role::Peer),
        Entrant::new::<Std>(STD, Role::Reference),
    ];
    let contended = mutex::throughput(lineup, Load::realistic(config.oversubscribed()));
    vec![
        mutex::uncontended(lineup)
            .about(OURS)
            .target(Target::versus(OURS, STD).floor(0.7).aim(1.0)),
        contended.about(OURS).full_only(),
        preempted_holder(),
    ]
}

fn preempted_holder() -> Scenario {
    let method = format!(
        "Three threads share one core under SCHED_FIFO. The lowest has just begun a section of \
         {SECTION:?} when the middle one preempts it for {PREEMPTION:?}. The highest times its lock."
    );
    let scenario = Scenario::new("Wait behind a preempted holder", method, Metric::cost("ms"));
    let scenario = scenario.about(OURS);
    if !thread::spawn(|| run_at(3)).join().is_ok_and(|can| can) {
        return scenario.skip(OURS, "this user may not use SCHED_FIFO");
    }
    scenario
        .contender(OURS, Role::Ours, invert::<Pi>)
        .contender(GLIBC, Role::Peer, invert::<GlibcInherit>)
        .contender(RTSC, Role::Peer, invert::<Rtsc>)
        .contender(HAND_OFF, Role::Reference, invert::<Ours<false>>)
        .contender(STD, Role::Reference, invert::<Std>)
        .target(Target::versus(OURS, GLIBC).floor(1.5).aim(1.0))
}

fn invert<M: Mutex>(config: &Config) -> Result<Sample> {
    let (lock, steps) = (M::new(0), steps_in(SECTION));
    let (ready, locked, preempted) = (Barrier::new(3), Barrier::new(2), Barrier::new(2));
    let is_served = AtomicBool::new(false);
    let low = || {
        M::with(&lock, 1, |digest| {
            locked.wait();
            *digest = work(*digest, steps);
        });
    };
    let middle = || {
        locked.wait();
        preempted.wait();
        let start = Instant::now();
        while !is_served.load(Relaxed) && start.elapsed() < PREEMPTION {
            std::hint::spin_loop();
        }
    };
    let high = || {
        preempted.wait();
        let start = Instant::now();
        let wait = M::with(&lock, 0, |_| start.elapsed());
        is_served.store(true, Relaxed);
        wait
    };
    Machine::OneCore.run(config.cores, || {
        let race = race(3, Duration::ZERO, |thread, _| {
            assert!(run_at(1 + thread as i32), "SCHED_FIFO was refused");
            ready.wait();
            match thread {
                0 => low(),
                1 => middle(),
                _ => return high(),
            }
            Duration::ZERO
        });
        Ok(Sample::new(race.results[2].as_secs_f64() * 1e3))
    })
}

/// Puts this thread under `SCHED_FIFO`, where a greater priority is more urgent, if it may.
fn run_at(sched_priority: i32) -> bool {
    let parameters = libc::sched_param { sched_priority };
    // SAFETY: the call only reads `parameters`.
    unsafe { libc::sched_setscheduler(0, libc::SCHED_FIFO, &parameters) == 0 }
}

mutex::like_std!(Pi, priomutex::PiMutex, |lock| lock.lock());
mutex::like_std!(Rtsc, rtsc::pi::Mutex, |lock| lock.lock());
