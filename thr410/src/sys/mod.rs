//! The one place that knows about loom. The algorithms take their atomics, cells and system calls
//! from here, so the models run the code that ships.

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
