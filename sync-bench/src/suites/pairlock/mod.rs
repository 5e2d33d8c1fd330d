//! `pairlock` beside its peers.

mod locks;
mod word_count;
mod workloads;

use std::sync::RwLock;

use anyhow::Result;
use arc_swap::ArcSwap;
use crossbeam_utils::sync::ShardedLock;
use pairlock::PairLock;

use crate::{Config, Metric, Role, Sample, Scenario, Target};
use locks::{Cached, Counted, LeftRight, Lock, Original, Smr};
use word_count::Dictionary;
use workloads::{KEYS_IN_USE, Pace, SLOW_READ, Version};

const OURS: &str = "pairlock";
const ORIGINAL: &str = "pairlock 0.1.0";
const SMR_SWAP: &str = "smr-swap";
const ARC_SWAP: &str = "arc-swap";
const LEFT_RIGHT: &str = "left-right";

/// The sweep's write rates, and their labels.
const SWEEP: [(Pace, &str); 6] = [
    (Pace::Never, "0"),
    (Pace::Spinning(1_000), "1k"),
    (Pace::Spinning(10_000), "10k"),
    (Pace::Spinning(100_000), "100k"),
    (Pace::Spinning(1_000_000), "1M"),
    (Pace::FlatOut, "unlimited"),
];

pub fn scenarios(config: &Config) -> Result<Vec<Scenario>> {
    let mut scenarios: Vec<_> = config.thread_counts().into_iter().map(reads).collect();
    scenarios.extend([reads_beside_writes(), writes()]);
    scenarios.extend(SWEEP.map(|(pace, label)| sweep(pace, label, config)));
    scenarios.extend([
        behind_slow_reader(),
        apply(config),
        enter(
            config.corpus.scenario(word_count::METHOD),
            Workload::WordCount,
        ),
        size(),
    ]);
    Ok(scenarios)
}

fn reads(threads: usize) -> Scenario {
    let title = format!(
        "Reads, {threads} thread{}",
        if threads == 1 { "" } else { "s" }
    );
    let method = "Each compares the two words of the value, with no writer. smr-swap is in its \
        read-preferred mode. A Cache takes no guard, and keeps its last value alive.";
    let scenario = Scenario::new(title, method, Metric::MILLIONS_A_SECOND).plotted(
        "Reads by threads",
        "threads",
        threads,
    );
    let scenario = enter(scenario, Workload::Reads(threads, Pace::Never));
    if threads > 2 {
        return scenario.max_rounds(3);
    }
    scenario
        .target(Target::versus(OURS, SMR_SWAP).floor(1.3).aim(2.0))
        .target(Target::versus(OURS, ARC_SWAP).floor(3.0))
}

fn reads_beside_writes() -> Scenario {
    let title = "Reads beside 1,000 writes a second";
    let method =
        "Two threads read. A third sleeps between writes; the times are those of its writes.";
    let scenario = Scenario::new(title, method, Metric::MILLIONS_A_SECOND);
    enter(scenario, Workload::Reads(2, Pace::Sleeping(1000)))
        .target(Target::versus(OURS, SMR_SWAP).floor(1.2).aim(2.0))
}

fn writes() -> Scenario {
    let method = "One thread replaces the value. smr-swap and left-right allow only one writer, so \
        they take no writers' lock.";
    let scenario = Scenario::new("Writes with no reader", method, Metric::MILLIONS_A_SECOND);
    enter(scenario, Workload::Writes)
        .target(Target::versus(OURS, LEFT_RIGHT).floor(1.0))
        .target(Target::versus(OURS, ORIGINAL).aim(1.0))
}

fn sweep(pace: Pace, label: &str, config: &Config) -> Scenario {
    let readers = config.cores.max(2) - 1;
    let title = format!("Sweep, {label} writes a second");
    let method = "One core is the writer's, and every other reads. A lock that cannot keep up the \
        rate writes as fast as it can.";
    let scenario = Scenario::new(title, method, Metric::MILLIONS_A_SECOND)
        .plotted("Reads by write rate", "writes a second", label)
        .max_rounds(3);
    enter(scenario, Workload::Reads(readers, pace))
}

fn behind_slow_reader() -> Scenario {
    let method = format!(
        "Processor time of two writes during one read of {SLOW_READ:?}, and how long after the read \
         they end. smr-swap and arc-swap allocate, and do not wait."
    );
    let scenario = Scenario::new("Cost of waiting", method, Metric::cost("% of a core"));
    enter(scenario.max_rounds(3), Workload::BehindSlowReader)
        .target(Target::absolute(OURS).floor(2.0))
}

fn apply(config: &Config) -> Scenario {
    let large = if config.quick { 10_000 } else { 1_000_000 };
    let method =
        format!("Each `apply` replaces one of the same {KEYS_IN_USE} entries of a hash map.");
    let entries = |count| format!("{count} entries");
    Scenario::new("One change to a map", method, Metric::MILLIONS_A_SECOND)
        .contender(entries(large), Role::Ours, workloads::apply(large))
        .contender(
            entries(KEYS_IN_USE),
            Role::Reference,
            workloads::apply(KEYS_IN_USE),
        )
}

fn size() -> Scenario {
    let method = "The size of a lock around two words, not counting what it keeps elsewhere.";
    let scenario = Scenario::new("Size", method, Metric::cost("bytes"));
    enter(scenario.max_rounds(1), Workload::Size)
}

#[derive(Clone, Copy)]
enum Workload {
    Reads(usize, Pace),
    Writes,
    BehindSlowReader,
    WordCount,
    Size,
}

impl Workload {
    fn run<V: Lock<Version>, D: Lock<Dictionary>>(self, config: &Config) -> Result<Sample> {
        match self {
            Self::Reads(readers, pace) => workloads::reads::<V>(readers, pace, config),
            Self::Writes => workloads::writes::<V>(config),
            Self::BehindSlowReader => workloads::behind_slow_reader::<V>(),
            Self::WordCount => word_count::run::<D>(config),
            Self::Size => Ok(Sample::new(size_of::<V>() as f64)),
        }
    }
}

fn enter(scenario: Scenario, workload: Workload) -> Scenario {
    macro_rules! turn {
        ($($lock:ident)::+) => {
            move |config| workload.run::<$($lock)::+<Version>, $($lock)::+<Dictionary>>(config)
        };
    }
    scenario
        .contender(OURS, Role::Ours, turn!(PairLock))
        .contender("pairlock, counted", Role::Ours, turn!(Counted))
        .contender(ORIGINAL, Role::Peer, turn!(Original))
        .contender(SMR_SWAP, Role::Peer, turn!(Smr))
        .contender(LEFT_RIGHT, Role::Peer, turn!(LeftRight))
        .contender(ARC_SWAP, Role::Peer, turn!(ArcSwap))
        .contender("ShardedLock", Role::Peer, turn!(ShardedLock))
        .contender("std", Role::Peer, turn!(RwLock))
        .contender("parking_lot 0.13", Role::Peer, turn!(parking_lot::RwLock))
        .contender("arc-swap Cache", Role::Reference, turn!(Cached))
}
