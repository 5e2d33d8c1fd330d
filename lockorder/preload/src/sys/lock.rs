//! What the checker needs to know about a real lock, whatever its family.

use std::ffi::c_int;
use std::sync::atomic::{AtomicU32, AtomicU64};

use lockorder::engine::{LockKind, Mode};

use crate::protocol::Family;

/// A lock of the program's. A reference to one is the program's promise that it is initialised.
/// The defaults are those of a plain mutex with no bytes to spare.
pub trait Lock {
    const FAMILY: Family;

    fn is_locked(&self) -> bool;
    fn acquire(&self, mode: Mode) -> c_int;
    fn try_acquire(&self, mode: Mode) -> c_int;

    /// Waits for a moment at most, and returns `ETIMEDOUT` if that was not enough. `None` if the
    /// lock cannot, or if giving up would show.
    fn acquire_briefly(&self, _: Mode) -> Option<c_int> {
        None
    }
    fn kind(&self) -> LockKind {
        LockKind::Mutex
    }
    fn at_fork(&self) -> AtFork {
        AtFork::Copied
    }

    /// Two words that are zeroed on initialisation and, if `can_be_tagged`, never used.
    fn tag(&self) -> Option<Tag<'_>> {
        None
    }
    fn can_be_tagged(&self) -> bool {
        false
    }
    /// Where there is no room for a tag, a word that is never used, and is zero in a new lock.
    fn spare_word(&self) -> Option<&AtomicU32> {
        None
    }

    /// Whether the lock answers at once, rather than blocks, when this thread asks for it while
    /// holding it in mode `held`.
    fn answers_relock(&self, _held: Mode) -> bool {
        self.kind() == LockKind::Recursive
    }
    /// Whether an unlock by a thread that does not hold the lock frees it for others.
    fn obeys_any_unlock(&self) -> bool {
        true
    }
    /// Whether a failed `try_acquire` leaves no trace, so that it can stand in for `acquire`.
    fn can_be_probed(&self) -> bool {
        true
    }
    /// Whether, if the lock has a tag, `acquire` is sure to take it at once.
    fn is_sure_to_be_taken(&self) -> bool {
        false
    }
    /// Whether the lock's owner is known to be some other thread than this one.
    fn has_other_owner(&self) -> bool {
        false
    }

    fn address(&self) -> usize {
        (&raw const *self).cast::<()>() as usize
    }
    /// The pointer that the C functions take.
    fn raw<T>(&self) -> *mut T {
        (&raw const *self).cast_mut().cast()
    }
}

/// What becomes of a lock in a forked child.
#[derive(Clone, Copy, PartialEq)]
pub enum AtFork {
    /// It stays as it was, held or not.
    Copied,
    /// It may be the very same lock as the parent's. Such a lock can also outlive its holder.
    Shared,
    /// The C library frees it.
    Reset,
}

impl AtFork {
    pub fn shared_if(is_shared: bool) -> AtFork {
        if is_shared {
            AtFork::Shared
        } else {
            AtFork::Copied
        }
    }
}

/// The words of a lock that hold its id.
///
/// The id is written once, under the directory's lock. A reader that finds no id takes that lock
/// and looks again, so the tag itself excludes nobody and nobody waits on it.
pub struct Tag<'a> {
    pub id: &'a AtomicU64,
    /// Says what `id` holds, by a value that comes from the lock's address. A copy of the lock, made
    /// by `memcpy` or `realloc`, fails to match it and so counts as a new lock.
    pub seal: &'a AtomicU64,
}
