//! How one thread waits for another: it polls for a moment, and then it sleeps.

pub(crate) mod convoy;
pub(crate) mod poll;
mod waiter;

pub(crate) use waiter::Waiter;
