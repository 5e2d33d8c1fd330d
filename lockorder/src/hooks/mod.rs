//! Checking for other kinds of lock.
//!
//! Put a [`Tracker`] beside the lock and route its operations through it. With the `lock_api`
//! feature, `Checked` does that for any raw lock. Tracked locks and this crate's own are checked
//! against each other.

#[cfg(feature = "lock_api")]
mod checked;
#[cfg(feature = "lock_api")]
mod condvar;
mod tracker;

pub use tracker::Tracker;
#[cfg(feature = "lock_api")]
pub use {checked::Checked, condvar::CheckedCondvar};

pub use crate::kind::LockKind;
