//! Tools for writing scenarios.

mod distribution;
mod race;

use std::time::{Duration, Instant};

pub use distribution::Distribution;
pub use race::{Gun, Race, race};

/// Keeps a value on cache lines of its own, so that its neighbours do not colour a measurement.
#[repr(align(128))]
pub struct Isolated<T>(pub T);

/// Computes for about `steps` multiplications, each waiting for the one before.
///
/// Never inlined, so every contender runs the very same instructions.
#[inline(never)]
pub fn work(seed: u64, steps: u32) -> u64 {
    (0..steps).fold(seed | 1, |x, _| {
        (x ^ (x >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    })
}

/// Keeps the processor busy for `time`.
pub fn spin_for(time: Duration) {
    let start = Instant::now();
    while start.elapsed() < time {}
}
