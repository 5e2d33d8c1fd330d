//! Checking for other kinds of lock.
//!
//! Put a [`Tracker`] beside the lock and route its operations through it. With the feature
//! `lock_api` or `lock_api_04`, `Checked` does that for any raw lock. Tracked locks and this crate's own are checked
//! against each other.

#[cfg(any(feature = "lock_api", feature = "lock_api_04"))]
mod checked;
#[cfg(feature = "lock_api")]
mod condvar;
#[cfg(feature = "lock_api_04")]
mod lock_api_04;
#[cfg(feature = "lock_api")]
mod lock_api_05;
mod tracker;

#[cfg(any(feature = "lock_api", feature = "lock_api_04"))]
pub use checked::Checked;
#[cfg(feature = "lock_api")]
pub use condvar::CheckedCondvar;
pub use tracker::Tracker;

pub use crate::kind::LockKind;
