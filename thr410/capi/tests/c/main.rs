//! Builds the C programs in `tests/programs` and runs them.

#![cfg(not(loom))]

mod building;
mod program;
mod running;
