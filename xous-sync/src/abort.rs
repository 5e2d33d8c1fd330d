//! Stopping the process when the protocol cannot go on.

/// Runs a step of the protocol that must not be left half done.
///
/// By then the sender is counted as a waiter, or owes one a wake-up, and nobody can tell whether
/// the message arrived. To unwind would leave other threads asleep for ever.
pub(crate) fn or_abort<R>(step: impl FnOnce() -> R) -> R {
    struct AbortOnUnwind;

    impl Drop for AbortOnUnwind {
        fn drop(&mut self) {
            // A panic during unwinding is the only abort that `core` has.
            panic!("xous-sync cannot go on after a message to the ticktimer has failed");
        }
    }

    let guard = AbortOnUnwind;
    let result = step();
    core::mem::forget(guard);
    result
}
