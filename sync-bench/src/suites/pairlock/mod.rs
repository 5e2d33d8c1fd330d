//! `pairlock` beside its peers.

mod contenders;
mod locks;
mod lookups;
mod urcu;
mod word_count;
mod workloads;

use anyhow::Result;

use crate::{Config, Metric, Role, Scenario, Target};
use contenders::{
    ARC_SWAP, CACHE, Contenders, EVERYONE, HAZARC, LEFT_RIGHT, LIBURCU, ORIGINAL, OURS,
    PARKING_LOT, SEQLOCK, SMR_SWAP, Workload,
};
use workloads::{KEYS_IN_USE, Pace, SLOW_READ};

/// The fastest readers. The sweep has everyone else too.
const READERS: &[&str] = &[OURS, SMR_SWAP, ARC_SWAP, HAZARC, SEQLOCK, LIBURCU, CACHE];

/// The closest rivals that can hold any value.
const RIVALS: &[&str] = &[OURS, SMR_SWAP, LEFT_RIGHT, ARC_SWAP, HAZARC];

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
    let all = &Contenders::new()?;
    // A writer that spins needs a core to itself.
    let spare_cores = config.cores.max(2) - 1;
    let counts = config.thread_counts().into_iter();
    let mut scenarios: Vec<_> = counts.map(|threads| reads(all, threads)).collect();
    scenarios.extend([
        reads_beside_writes(all),
        reads_beside_many_writes(all, spare_cores),
        writes(all),
        lookups(all, "1,000", config.cores, Pace::Sleeping(1000)),
        lookups(all, "100,000", spare_cores, Pace::Spinning(100_000)),
        word_count(all, config),
        slowest_writes(all, config),
        behind_slow_reader(all),
    ]);
    scenarios.extend(SWEEP.map(|(pace, label)| sweep(all, spare_cores, pace, label)));
    scenarios.extend([apply(config), size(all)]);
    Ok(scenarios)
}

fn reads(all: &Contenders, threads: usize) -> Scenario {
    let title = format!(
        "Reads, {threads} thread{}",
        if threads == 1 { "" } else { "s" }
    );
    let method = "Each compares the two words of the value, with no writer. smr-swap is in its \
        read-preferred mode. A Cache takes no guard, and keeps its last value alive. A seqlock \
        copies the value, and waits for writers.";
    let scenario = Scenario::new(title, method, Metric::MILLIONS_A_SECOND)
        .plotted("Reads by threads", "threads", threads)
        .micro();
    let scenario = all.enter(scenario, READERS, Workload::Reads(threads, Pace::Never));
    if threads > 2 {
        return scenario.max_rounds(3).full_only();
    }
    scenario
        .target(Target::versus(OURS, SMR_SWAP).floor(1.3).aim(2.0))
        .target(Target::versus(OURS, ARC_SWAP).floor(3.0))
        .target(Target::versus(OURS, CACHE).aim(1.0))
}

fn reads_beside_writes(all: &Contenders) -> Scenario {
    let title = "Reads beside 1,000 writes a second";
    let method =
        "Two threads read. A third sleeps between writes; the times are those of its writes.";
    let scenario = Scenario::new(title, method, Metric::MILLIONS_A_SECOND).micro();
    all.enter(scenario, READERS, Workload::Reads(2, Pace::Sleeping(1000)))
        .target(Target::versus(OURS, SMR_SWAP).floor(1.2).aim(2.0))
}

fn reads_beside_many_writes(all: &Contenders, readers: usize) -> Scenario {
    let title = "Reads beside 100,000 writes a second";
    let method = "One core is the writer's, and every other reads.";
    let scenario = Scenario::new(title, method, Metric::MILLIONS_A_SECOND).micro();
    let workload = Workload::Reads(readers, Pace::Spinning(100_000));
    all.enter(scenario, READERS, workload)
        .target(Target::versus(OURS, SMR_SWAP).floor(0.35).aim(1.0))
}

fn writes(all: &Contenders) -> Scenario {
    let method = "One thread replaces the value. smr-swap and left-right allow only one writer, so \
        they take no writers' lock.";
    let scenario = Scenario::new("Writes with no reader", method, Metric::MILLIONS_A_SECOND);
    let names = [OURS, ORIGINAL, SMR_SWAP, LEFT_RIGHT, ARC_SWAP, PARKING_LOT];
    all.enter(scenario.micro().max_rounds(3), &names, Workload::Writes)
        .target(Target::versus(OURS, LEFT_RIGHT).floor(1.0))
        .target(Target::versus(OURS, ORIGINAL).aim(1.0))
}

fn lookups(all: &Contenders, rate: &str, readers: usize, pace: Pace) -> Scenario {
    let title = format!("Lookups, {rate} writes a second");
    let scenario = Scenario::new(title, lookups::METHOD, Metric::MILLIONS_A_SECOND);
    all.enter(scenario.scored(), RIVALS, Workload::Lookups(readers, pace))
}

fn word_count(all: &Contenders, config: &Config) -> Scenario {
    let scenario = config.corpus.scenario(word_count::METHOD);
    all.enter(scenario.scored(), RIVALS, Workload::WordCount)
}

fn slowest_writes(all: &Contenders, config: &Config) -> Scenario {
    let readers = config.oversubscribed();
    let title = format!("Write p99, {readers} busy readers");
    let method = "There are more readers than cores, and a writer that tries for 1,000 writes a \
        second. pairlock and left-right wait for a reader that was preempted; the others allocate.";
    let scenario = Scenario::new(title, method, Metric::cost("µs")).max_rounds(3);
    all.enter(scenario, RIVALS, Workload::SlowestWrites(readers))
}

fn behind_slow_reader(all: &Contenders) -> Scenario {
    let method = format!(
        "Processor time of two writes during one read of {SLOW_READ:?}, and how long after the read \
         they end. arc-swap allocates, and does not wait."
    );
    let scenario = Scenario::new("Cost of waiting", method, Metric::cost("% of a core"));
    let names = [OURS, ORIGINAL, LEFT_RIGHT, ARC_SWAP, PARKING_LOT];
    let scenario = scenario.micro().max_rounds(3);
    all.enter(scenario, &names, Workload::BehindSlowReader)
        .target(Target::absolute(OURS).floor(2.0))
}

fn sweep(all: &Contenders, readers: usize, pace: Pace, label: &str) -> Scenario {
    let title = format!("Sweep, {label} writes a second");
    let method = "One core is the writer's, and every other reads. A lock that cannot keep up the \
        rate writes as fast as it can.";
    let scenario = Scenario::new(title, method, Metric::MILLIONS_A_SECOND)
        .plotted("Reads by write rate", "writes a second", label)
        .max_rounds(3)
        .full_only();
    all.enter(scenario, EVERYONE, Workload::Reads(readers, pace))
}

fn apply(config: &Config) -> Scenario {
    let large = if config.quick { 10_000 } else { 1_000_000 };
    let method =
        format!("Each `apply` replaces one of the same {KEYS_IN_USE} entries of a hash map.");
    let entries = |count| format!("{count} entries");
    Scenario::new("One change to a map", method, Metric::MILLIONS_A_SECOND)
        .full_only()
        .contender(entries(large), Role::Ours, workloads::apply(large))
        .contender(
            entries(KEYS_IN_USE),
            Role::Reference,
            workloads::apply(KEYS_IN_USE),
        )
}

fn size(all: &Contenders) -> Scenario {
    let method = "The size of a lock around two words, not counting what it keeps elsewhere.";
    let scenario = Scenario::new("Size", method, Metric::cost("bytes"));
    all.enter(scenario.micro().max_rounds(1), EVERYONE, Workload::Size)
}
