//! Single operations of `lockorder`.

fn main() {}
