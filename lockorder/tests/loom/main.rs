//! Models of the engine, driven as its hosts drive it, over a lock that really blocks.
//!
//! A deadlock that the engine misses leaves every thread blocked, which loom reports.

#![cfg(all(loom, feature = "check"))]

mod cycles;
mod onlookers;
mod support;
mod watching;
