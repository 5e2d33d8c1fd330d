//! Tools for writing scenarios.

mod distribution;
mod machine;
mod race;
mod work;

use std::time::{Duration, Instant};

pub use distribution::Distribution;
pub use machine::Machine;
pub use race::{Gun, Race, race};
pub use work::{steps_in, work};

/// Keeps a value on cache lines of its own, so that its neighbours do not colour a measurement.
#[repr(align(128))]
pub struct Isolated<T>(pub T);

/// Keeps the processor busy for `time`.
pub fn spin_for(time: Duration) {
    let start = Instant::now();
    while start.elapsed() < time {}
}
