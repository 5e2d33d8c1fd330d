//! Benchmarks of the five crates beside their peers.

fn main() {}
