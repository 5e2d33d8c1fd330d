//! Lock-order and deadlock checking.

#[cfg(feature = "unstable-engine")]
#[doc(hidden)]
pub mod engine;
mod kind;

pub use kind::Kind;

/// Where this package's sources are, for the command's build script. Not part of the stable API.
#[cfg(feature = "unstable-engine")]
#[doc(hidden)]
pub const SOURCE_DIR: &str = env!("CARGO_MANIFEST_DIR");
