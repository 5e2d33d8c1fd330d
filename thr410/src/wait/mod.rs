//! How one thread waits for another: it polls for a moment, and then it sleeps.

pub(crate) mod poll;
mod waiter;

use std::time::{Duration, Instant};

pub(crate) use waiter::Waiter;

/// When a timeout that starts now will end. `None` is never: the clock does not go that far.
pub(crate) fn deadline_after(timeout: Duration) -> Option<Instant> {
    Instant::now().checked_add(timeout)
}
