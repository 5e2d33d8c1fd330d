//! Builds the C programs in `tests/programs` and runs them.

#![cfg(not(loom))]

mod building;
mod kernel;
mod mistakes;
mod released;
mod replay;
mod running;
mod support;
