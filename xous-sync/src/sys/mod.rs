//! The real atomics, or loom's.

#[cfg_attr(loom, path = "model.rs")]
#[cfg_attr(not(loom), path = "real.rs")]
mod chosen;

pub(crate) use chosen::{AtomicUsize, const_fn};

/// What the in-process server blocks with. The models build `shard.rs` over stand-ins for these,
/// since the server that ships is a `static`, and loom's types cannot be.
#[cfg(all(feature = "std", not(target_os = "xous")))]
pub(crate) mod blocking {
    pub(crate) use std::sync::Mutex;

    pub(crate) use crossbeam_channel::{Receiver, Sender, bounded};
    pub(crate) use crossbeam_utils::sync::{Parker, Unparker};
}
