//! A ticktimer server for hosted Xous.

fn main() {}
