#![doc = include_str!("../README.md")]

mod channel;
mod doubt;
mod environment;
mod errno;
mod exports;
mod fork;
mod glibc;
mod heap;
mod identity;
mod inherited;
mod loader;
mod local;
mod process;
mod query;
mod real;
mod report;
mod signals;
mod stack;
mod tasks;
mod thread;

#[doc(hidden)]
pub mod hooks;
pub mod protocol;

/// The directories of this package and of `lockorder`, for the command's build script.
pub const SOURCE_DIRS: [&str; 2] = [env!("CARGO_MANIFEST_DIR"), lockorder::SOURCE_DIR];
