//! What the host's yields and sleeps cost a thread that finds the mutex held.

use std::hint::black_box;
use std::time::Instant;

use super::{OURS, XousSync};
use crate::measure::{Distribution, Isolated, race, work};
use crate::mutex::{Mutex, ParkingLot, ParkingLot012, Std};
use crate::{Config, Metric, Role, Sample, Scenario};

/// Steps of [`work`] under the lock, and again outside it.
const STEPS: u32 = 1000;

pub fn scenario(threads: usize) -> Scenario {
    let title = format!("Time to lock, {threads} threads");
    let method = format!(
        "Each does {STEPS} dependent multiplications under the lock and as many outside it, and \
         times every lock."
    );
    type Run = fn(usize, &Config) -> Sample;
    let lineup: [(&str, Role, Run); 4] = [
        (OURS, Role::Ours, run::<XousSync>),
        ("std", Role::Peer, run::<Std>),
        ("parking_lot 0.13", Role::Peer, run::<ParkingLot>),
        ("parking_lot 0.12", Role::Peer, run::<ParkingLot012>),
    ];
    let scenario = Scenario::new(title, method, Metric::cost("µs at p99.9"));
    lineup
        .into_iter()
        .fold(scenario, |scenario, (name, role, run)| {
            scenario.contender(name, role, move |config| Ok(run(threads, config)))
        })
}

fn run<M: Mutex>(threads: usize, config: &Config) -> Sample {
    let lock = &Isolated(M::new(0_u64)).0;
    let race = race(threads, config.slice, |_, gun| {
        let mut waits = Distribution::new();
        gun.repeat(|| {
            let asked = Instant::now();
            let (wait, digest) = M::with(lock, 0, |digest| {
                let wait = asked.elapsed();
                *digest = work(*digest, STEPS);
                (wait, *digest)
            });
            waits.record_time(wait);
            black_box(work(digest, STEPS));
        });
        waits
    });
    let mut waits = Distribution::new();
    race.results.iter().for_each(|own| waits.add(own));
    Sample::new(waits.percentile(99.9) / 1e3)
        .with("k locks/s", race.rate_of(waits.len()) * 1e3)
        .with_latency(waits)
}
