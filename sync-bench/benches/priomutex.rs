//! Single operations of `priomutex`.

fn main() {}
