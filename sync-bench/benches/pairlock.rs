//! Single operations of `pairlock`.

fn main() {}
