//! Builds the C programs in `tests/programs` and runs them.

#![cfg(not(loom))]

mod building;
mod kernel;
mod mistakes;
mod program;
mod replay;
mod running;
