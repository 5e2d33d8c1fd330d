//! The one place that knows about loom. The algorithms take their atomics, cells and system calls
//! from here, so the models run the code that ships.
//!
//! The other calls to Linux are here too, except those that are the very subject of a layer: mapping
//! stacks (`stack`), catching faults (`fault`) and starting threads (`thread::pthread`).

pub mod checkers;
pub(crate) mod linux;
#[cfg(loom)]
mod model;
#[cfg(not(loom))]
mod real;

#[cfg(loom)]
pub(crate) use model::*;
#[cfg(not(loom))]
pub(crate) use real::*;
