//! `cargo lockorder`.
//!
//! The tests that are ignored build published crates, and so need a registry. CI runs them.

mod builds;
mod crates;
mod project;
mod standard;
mod tasks;
