//! Single operations of `thr410`.

fn main() {}
