//! Checks the lock order of an unmodified C or C++ program.

fn main() {}
