//! The condvar, up to 0.12. The locks are `lock_api`'s.

use super::lock_api::LOCK_MAKERS;
use crate::cargo::edit::Edit::{Adapter, Begin, Replace, TrackCallers};
use crate::cargo::edit::Edits;

pub const EDITS: Edits = &[
    (
        "condvar.rs",
        &[
            Adapter("parking_lot.rs"),
            LOCK_MAKERS,
            Replace(
                "state: AtomicPtr<",
                "tag: ::std::lockorder::Tag, state: AtomicPtr<",
            ),
            Replace(
                "state: AtomicPtr::new",
                "tag: ::std::lockorder::Tag::plain(), state: AtomicPtr::new",
            ),
            Replace("self.wait_until_internal(", "self.watched_wait("),
            Replace("(mutex_guard).raw()", "(mutex_guard).lockorder()"),
            Begin("pub fn notify_", "self.event().signal();"),
        ],
    ),
    ("mutex.rs", &[TrackCallers(&["pub const fn const_"])]),
    ("rwlock.rs", &[TrackCallers(&["pub const fn const_"])]),
];
