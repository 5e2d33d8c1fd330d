#![doc = include_str!("../README.md")]

// Each of these imports only those after it.
mod exports;

#[doc(hidden)]
pub mod hooks;

mod watch;

mod stack;

mod sys;

pub mod protocol;

/// The directories of this package and of `lockorder`, for the command's build script.
pub const SOURCE_DIRS: [&str; 2] = [env!("CARGO_MANIFEST_DIR"), lockorder::SOURCE_DIR];

/// The source of `protocol::rust`, which `cargo lockorder` also compiles into the program.
pub const RUST_INTERFACE: &str = include_str!("protocol/rust.rs");
