//! The platform under the algorithms: `std` and the kernel, or loom under `--cfg loom`.
//!
//! Each platform has a `barrier`, an asymmetric pair of fences. `heavy` makes every running thread of
//! the process execute a full fence, so whichever side of it a `light` falls on, the two order memory
//! as a pair of `SeqCst` fences would. A reader may rely on that once `is_ready` has returned true.

#[cfg_attr(loom, path = "modelled.rs")]
#[cfg_attr(not(loom), path = "native.rs")]
mod platform;

pub(crate) use platform::*;

#[cfg(loom)]
pub use platform::model;
