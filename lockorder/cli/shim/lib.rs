//! The `std` that `cargo lockorder` builds a project against.
//!
//! It is the real `std`, except that the types of `sync` and `thread` that can wait tell the
//! preloaded library what they do. Without that library they only pass each call on.
//!
//! The command carries these sources, and compiles them with the project's own compiler under
//! `--cfg carried`. So they use no other crate, and nothing newer than Rust 1.86 unless a `before_*`
//! flag guards it. The package also builds them as an example, for the formatter and the lints.

#![allow(
    unexpected_cfgs,
    reason = "the command sets them, and Cargo never does"
)]
#![allow(missing_docs, reason = "each item is documented as `std`'s own")]

pub use std::*;

#[doc(hidden)]
pub mod lockorder;
pub mod sync;
pub mod thread;
