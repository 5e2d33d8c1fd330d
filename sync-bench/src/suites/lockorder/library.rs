//! The `lockorder` library beside other order checkers, and beside no checking.

use std::hint::black_box;

use anyhow::{Result, ensure};

use super::library_peers::{Deloxide, Lockorder, TracingMutex};
use crate::measure::{Isolated, race};
use crate::mutex::{self, Entrant, Mutex, Std};
use crate::{Config, Metric, Role, Sample, Scenario, Target};

pub fn scenarios(config: &Config) -> Result<Vec<Scenario>> {
    let lineup = [
        Entrant::new::<Lockorder>("lockorder", Role::Ours),
        Entrant::new::<TracingMutex>("tracing-mutex", Role::Peer),
        Entrant::new::<Deloxide>("deloxide", Role::Peer),
        Entrant::new::<Std>("std", Role::Reference),
    ];
    let mut scenarios: Vec<_> = config.thread_counts().into_iter().map(nested).collect();
    scenarios.extend([
        mutex::uncontended(&lineup).full_only(),
        contended_inner().micro().full_only(),
        short_lived(),
        transfers().scored(),
        mutex::sharded_map(&lineup, config).scored(),
        mutex::word_count(&lineup, config).scored(),
        mutex::size(&lineup),
    ]);
    #[cfg(target_os = "linux")]
    scenarios.extend(super::library_scale::scenarios(config));
    Ok(scenarios)
}

/// Enters every contender in `$workload::<M>(config, arguments...)`.
macro_rules! enter_all {
    ($scenario:expr, $workload:ident $(, $argument:expr)*) => {
        $scenario
            .contender("lockorder", Role::Ours, move |config| {
                let sample = $workload::<Lockorder>(config $(, $argument)*)?;
                ensure!(lockorder::reports().is_empty(), "a false alarm");
                Ok(sample)
            })
            .contender("tracing-mutex", Role::Peer, move |config| {
                $workload::<TracingMutex>(config $(, $argument)*)
            })
            .contender("deloxide", Role::Peer, move |config| {
                $workload::<Deloxide>(config $(, $argument)*)
            })
            .contender("std", Role::Reference, move |config| {
                $workload::<Std>(config $(, $argument)*)
            })
    };
}

const NANOSECONDS: Metric = Metric::cost("ns a pair");

fn nested(threads: usize) -> Scenario {
    let plural = if threads == 1 { "" } else { "s" };
    let title = format!("Nested locks, {threads} thread{plural}");
    let method = "Each thread takes its own two locks, one inside the other, in a loop.";
    let scenario = enter_all!(Scenario::new(title, method, NANOSECONDS), own_pair, threads)
        .plotted("Cost of nested locks", "threads", threads)
        .micro();
    if threads <= 2 {
        scenario.target(Target::versus("lockorder", "std").floor(2.0).aim(1.25))
    } else {
        scenario.full_only()
    }
}

fn contended_inner() -> Scenario {
    let method = "Two threads each hold a lock of their own while they compete for a shared one.";
    let scenario = Scenario::new("Nested locks, contended", method, NANOSECONDS);
    enter_all!(scenario, shared_inner)
}

fn short_lived() -> Scenario {
    let method = "One thread holds a lock while it creates, takes and drops another.";
    let scenario = Scenario::new("Short-lived locks", method, NANOSECONDS);
    let target = Target::versus("lockorder", "tracing-mutex");
    enter_all!(scenario, fresh_inner).target(target.floor(1.0).aim(0.5))
}

fn transfers() -> Scenario {
    let method = "Two threads each lock random pairs of 64 shared accounts, the lower one first.";
    let scenario = Scenario::new("Transfers between accounts", method, NANOSECONDS);
    enter_all!(scenario, random_pairs)
}

fn random_pairs<M: Mutex>(config: &Config) -> Result<Sample> {
    const ACCOUNTS: usize = 64;
    let accounts: Vec<_> = (0..ACCOUNTS).map(|_| Isolated(M::new(0))).collect();
    let race = race(2, config.slice, |thread, gun| {
        let mut random = fastrand::Rng::with_seed(thread as u64);
        gun.repeat(|| {
            let one = random.usize(..ACCOUNTS);
            let other = (one + random.usize(1..ACCOUNTS)) % ACCOUNTS;
            add_to_both::<M>(&accounts[one.min(other)].0, &accounts[one.max(other)].0);
        })
    });
    let pairs: u64 = race.results.iter().sum();
    let count = |account: &Isolated<_>| M::with(&account.0, 0, |count| *count);
    let total: u64 = accounts.iter().map(count).sum();
    ensure!(total == 2 * pairs, "a count under the lock is wrong");
    let running = config.cores.min(2) as f64;
    Ok(Sample::new(1e3 * running / race.rate_of(pairs)))
}

fn own_pair<M: Mutex>(config: &Config, threads: usize) -> Result<Sample> {
    time_pairs::<M>(config, threads, |gun, outer| {
        let inner = Isolated(M::new(0_u64));
        let inner = black_box(&inner.0);
        gun.repeat(|| add_to_both::<M>(outer, inner))
    })
}

fn shared_inner<M: Mutex>(config: &Config) -> Result<Sample> {
    let inner = Isolated(M::new(0));
    time_pairs::<M>(config, 2, |gun, outer| {
        gun.repeat(|| add_to_both::<M>(outer, &inner.0))
    })
}

fn fresh_inner<M: Mutex>(config: &Config) -> Result<Sample> {
    time_pairs::<M>(config, 1, |gun, outer| {
        gun.repeat(|| add_to_both::<M>(outer, black_box(&M::new(0))))
    })
}

#[inline]
fn add_to_both<M: Mutex>(outer: &M::Lock<u64>, inner: &M::Lock<u64>) {
    M::with(outer, 0, |outer| {
        M::with(inner, 0, |inner| {
            *outer += 1;
            *inner += 1;
        });
    });
}

/// Gives each thread an outer lock of its own, and measures the time for each pair that it takes.
fn time_pairs<M: Mutex>(
    config: &Config,
    threads: usize,
    body: impl Fn(&crate::measure::Gun, &M::Lock<u64>) -> u64 + Sync,
) -> Result<Sample> {
    let race = race(threads, config.slice, |_, gun| {
        let outer = Isolated(M::new(0));
        let pairs = body(gun, black_box(&outer.0));
        (pairs, M::with(&outer.0, 0, |count| *count))
    });
    let agree = race.results.iter().all(|(pairs, count)| pairs == count);
    ensure!(agree, "a count under the lock is wrong");
    let pairs: u64 = race.results.iter().map(|(pairs, _)| pairs).sum();
    let running = threads.min(config.cores) as f64;
    Ok(Sample::new(1e3 * running / race.rate_of(pairs)))
}
