//! What ships.

pub(crate) use core::sync::atomic::AtomicUsize;

/// Defines a function that is `const` except under loom.
macro_rules! const_fn {
    ($(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => {
        $(#[$attribute])* $visibility const fn $($rest)*
    };
}
pub(crate) use const_fn;
