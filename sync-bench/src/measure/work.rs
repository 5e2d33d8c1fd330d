//! Computation that stands for a user's own.

use std::hint::black_box;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// Computes for about `steps` multiplications, each waiting for the one before.
///
/// Never inlined, so every contender runs the very same instructions.
#[inline(never)]
pub fn work(seed: u64, steps: u32) -> u64 {
    (0..steps).fold(seed | 1, |x, _| {
        (x ^ (x >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    })
}

/// The steps of [`work`] that take `time` on a core of their own.
///
/// Unlike a wait on the clock, they make no progress while their thread is off its core.
pub fn steps_in(time: Duration) -> u32 {
    static STEPS_A_SECOND: LazyLock<f64> = LazyLock::new(|| {
        const STEPS: u32 = 50_000;
        let trials = (0..100).map(|seed| {
            let start = Instant::now();
            black_box(work(black_box(seed), black_box(STEPS)));
            start.elapsed()
        });
        // The fastest trial is one that nothing interrupted.
        f64::from(STEPS) / trials.min().expect("there are trials").as_secs_f64()
    });
    (time.as_secs_f64() * *STEPS_A_SECOND).round() as u32
}
