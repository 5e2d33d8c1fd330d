//! The real platform: what all targets share, and the choice between an operating system and none.

#[cfg_attr(any(target_os = "none", bare_metal), path = "bare.rs")]
#[cfg_attr(not(any(target_os = "none", bare_metal)), path = "hosted.rs")]
mod environment;

pub(crate) use core::sync::atomic::AtomicUsize;

pub(crate) use environment::*;

#[inline]
pub(crate) fn spin(times: u32) {
    (0..times).for_each(|_| core::hint::spin_loop());
}

/// Chooses a size. Models use one small enough for them to exhaust.
pub(crate) const fn scaled(real: usize, _modelled: usize) -> usize {
    real
}

/// Defines a function that is `const` except under loom.
macro_rules! const_fn {
    ($(#[$attr:meta])* $vis:vis fn $($rest:tt)*) => { $(#[$attr])* $vis const fn $($rest)* };
}

pub(crate) use const_fn;
