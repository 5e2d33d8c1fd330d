//! Single operations of `xous-sync`.

fn main() {}
