//! The platform under the algorithms: the real one, or loom under `--cfg loom`.
//!
//! Every platform with an operating system has these two modules:
//!
//! - `barrier` is an asymmetric pair of fences. `heavy` makes every running thread of the process
//!   execute a full fence, so whichever side of it a `light` falls on, the two order memory as a pair
//!   of `SeqCst` fences would. A reader may rely on that once `is_ready` has returned true.
//! - `thread` tells threads apart. `handle` is a number above 1 that no other living thread has, and
//!   that a later one is likely to get. It and `id` make no system call, and are safe in a signal
//!   handler. If `has_ended` returns true, all that the thread did has happened before.

#[cfg_attr(loom, path = "model.rs")]
#[cfg_attr(not(loom), path = "real.rs")]
mod platform;

pub(crate) use platform::*;
