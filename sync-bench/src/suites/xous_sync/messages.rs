//! Messages per operation, which is what a lock costs on Xous.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use anyhow::Result;
use xous_sync::Mutex;
use xous_sync::platform::{Global, Platform};
use xous_sync::protocol::{Message, Reply};

use super::{OURS, turns};
use crate::measure::{Isolated, Race, race};
use crate::{Config, Metric, Role, Sample, Scenario};

pub fn per_lock(threads: usize) -> Scenario {
    let title = format!("Messages for each lock, {threads} threads");
    scenario(
        title,
        "Each locks, adds to a counter and unlocks",
        move |platform, config| {
            let lock = &Isolated(Mutex::with_platform(0_u64, platform)).0;
            Ok(race(threads, config.slice, |_, gun| {
                gun.repeat(|| *lock.lock() += 1)
            }))
        },
    )
}

pub fn per_turn() -> Scenario {
    let title = "Messages for each turn on a condvar".into();
    scenario(title, "Two threads take turns", |platform, config| {
        turns::play(turns::Ours::new(platform), true, config)
    })
}

fn scenario(
    title: String,
    what: &str,
    workload: impl Fn(&Counting, &Config) -> Result<Race> + Copy + 'static,
) -> Scenario {
    let method = format!(
        "{what}. With plain yields, as Xous has, every yield goes straight to the scheduler."
    );
    let run = move |plain_yields| {
        move |config: &Config| {
            let platform = Counting {
                plain_yields,
                messages: Isolated(AtomicU64::new(0)),
            };
            let race = workload(&platform, config)?;
            let messages = platform.messages.0.into_inner();
            Ok(Sample::new(messages as f64 * 1e3 / race.total() as f64)
                .with("M/s", race.rate_of(race.total())))
        }
    };
    Scenario::new(title, method, Metric::cost("messages per 1000"))
        .contender(OURS, Role::Ours, run(false))
        .contender("with plain yields", Role::Reference, run(true))
}

/// The default platform, with its messages counted.
struct Counting {
    plain_yields: bool,
    messages: Isolated<AtomicU64>,
}

// SAFETY: Every message goes to `Global`.
unsafe impl Platform for Counting {
    unsafe fn send(&self, message: Message) -> Reply {
        self.messages.0.fetch_add(1, Relaxed);
        // SAFETY: The caller's promise.
        unsafe { Global.send(message) }
    }

    fn yield_slice(&self, round: usize, queued: usize) {
        if self.plain_yields {
            thread::yield_now();
        } else {
            Global.yield_slice(round, queued);
        }
    }
}
