//! The real atomics, or loom's.

#[cfg_attr(loom, path = "model.rs")]
#[cfg_attr(not(loom), path = "real.rs")]
mod chosen;

pub(crate) use chosen::{AtomicUsize, const_fn};
