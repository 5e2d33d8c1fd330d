//! What loom checks.

pub(crate) use loom::sync::atomic::AtomicUsize;

/// Leaves a function as it is, since loom's atomics have no `const` constructor.
macro_rules! const_fn {
    ($function:item) => {
        $function
    };
}
pub(crate) use const_fn;
