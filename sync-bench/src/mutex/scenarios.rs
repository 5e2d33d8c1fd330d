//! Names each mutex workload and enters a line-up in it.

use super::sharded::{KEYS, SHARDS};
use super::workloads::{
    BUSY_HOLD, IDLE_HOLD, STEPS_INSIDE, STEPS_OUTSIDE, URGENT_HOLD, URGENT_PAUSE, Workload,
};
use super::{Entrant, Load};
use crate::{Config, Metric, Scenario};

/// One thread locks and unlocks.
pub fn uncontended(lineup: &[Entrant]) -> Scenario {
    let method = "One thread locks, adds to a counter and unlocks.";
    let scenario = Scenario::new("Uncontended", method, Metric::MILLIONS_A_SECOND).micro();
    enter(scenario, lineup, Workload::Throughput(Load::empty(1)))
}

/// Threads compete for one lock.
pub fn throughput(lineup: &[Entrant], load: Load) -> Scenario {
    let Load {
        threads,
        priorities,
        realistic,
    } = load;
    let mut title = format!("{threads} thread{}", if threads == 1 { "" } else { "s" });
    if priorities > 1 {
        title += &format!(", {priorities} priorities");
    }
    let method = if realistic {
        title += ", realistic section";
        format!(
            "Each does {STEPS_INSIDE} dependent multiplications under the lock, then \
             {STEPS_OUTSIDE} outside it."
        )
    } else {
        title += ", empty section";
        "Each locks, adds to a shared counter and unlocks, with no pause.".into()
    };
    let scenario = Scenario::new(title, method, Metric::MILLIONS_A_SECOND);
    let scenario = if realistic {
        scenario
    } else {
        scenario.micro()
    };
    enter(scenario, lineup, Workload::Throughput(load))
}

/// How long a thread that wants the lock now and then waits behind threads that always want it.
pub fn urgent_wait(lineup: &[Entrant], busy: usize) -> Scenario {
    urgent_waits(lineup, 1, busy)
}

/// Like [`urgent_wait`], with several urgent threads of one priority.
pub fn urgent_waits(lineup: &[Entrant], urgent: usize, busy: usize) -> Scenario {
    let title = match urgent {
        1 => format!("Urgent thread behind {busy} busy threads"),
        _ => format!("{urgent} urgent threads behind {busy} busy threads"),
    };
    let method = format!(
        "Busy threads compute under the lock for {BUSY_HOLD:?} at a time. An urgent one sleeps \
         {URGENT_PAUSE:?}, locks, counts the busy threads' sections that ended while it waited, \
         and computes for {URGENT_HOLD:?}."
    );
    let scenario = Scenario::new(title, method, Metric::cost("sections at p99"));
    enter(scenario, lineup, Workload::UrgentWait { urgent, busy })
}

/// Threads update a map that has a lock for each of its many shards.
pub fn sharded_map(lineup: &[Entrant], config: &Config) -> Scenario {
    let method = format!(
        "{} threads add to random counts among {KEYS}, in a map with {SHARDS} locks.",
        config.cores.max(2)
    );
    let scenario = Scenario::new("Sharded map", method, Metric::MILLIONS_A_SECOND);
    enter(scenario, lineup, Workload::ShardedMap)
}

/// The processor time that a thread burns while it waits.
pub fn idle_wait(lineup: &[Entrant]) -> Scenario {
    let method =
        format!("Processor time of each waiter while the holder sleeps for {IDLE_HOLD:?}.");
    let scenario = Scenario::new("Cost of waiting", method, Metric::cost("µs"));
    enter(scenario, lineup, Workload::IdleWait)
}

/// Threads count the words of real files into one table.
pub fn word_count(lineup: &[Entrant], config: &Config) -> Scenario {
    let method = "Threads count batches of words into one hash table behind the lock.";
    enter(config.corpus.scenario(method), lineup, Workload::WordCount)
}

/// The size of the lock.
pub fn size(lineup: &[Entrant]) -> Scenario {
    let method = "The size of a lock around no data, not counting what it keeps elsewhere.";
    enter(
        Scenario::new("Size", method, Metric::cost("bytes"))
            .max_rounds(1)
            .micro(),
        lineup,
        Workload::Size,
    )
}

fn enter(scenario: Scenario, lineup: &[Entrant], workload: Workload) -> Scenario {
    lineup
        .iter()
        .fold(scenario, |scenario, &Entrant { name, role, run }| {
            scenario.contender(name, role, move |config| run(workload, config))
        })
}
