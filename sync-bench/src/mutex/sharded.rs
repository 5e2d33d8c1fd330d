//! Many locks with little contention, where a lock's size and its fast path are what matter.

use anyhow::{Result, ensure};

use super::Mutex;
use crate::measure::{race, work};
use crate::{Config, Sample};

pub const SHARDS: u64 = 1 << 16;
pub const KEYS: u64 = 4 * SHARDS;

/// Keys with their counts.
type Shard = Vec<(u64, u64)>;

pub fn run<M: Mutex>(config: &Config) -> Result<Sample> {
    let shard = |first| -> Shard {
        let keys = (first..KEYS).step_by(SHARDS as usize);
        keys.map(|key| (key, 0)).collect()
    };
    let map: Vec<_> = (0..SHARDS).map(|first| M::new(shard(first))).collect();
    let race = race(config.cores.max(2), config.slice, |thread, gun| {
        let mut draws = (thread as u64) << 48;
        gun.repeat(|| {
            draws += 2;
            let key = (work(draws, 3) >> 32) % KEYS;
            M::with(&map[(key % SHARDS) as usize], 0, |shard| {
                let entry = shard.iter_mut().find(|entry| entry.0 == key);
                entry.expect("every key is in its shard").1 += 1;
            });
        })
    });
    let sum = |shard: &mut Shard| shard.iter().map(|entry| entry.1).sum::<u64>();
    let counted: u64 = map.iter().map(|shard| M::with(shard, 0, sum)).sum();
    let done = race.total();
    ensure!(done == counted, "{done} updates added up to {counted}");
    Ok(race
        .sample()
        .with("bytes a shard", size_of_val(&map[0]) as f64))
}
