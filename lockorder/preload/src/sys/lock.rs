//! What the checker needs to know about a real lock, whatever its family.

use std::ffi::c_int;
use std::sync::atomic::AtomicU64;

use lockorder::engine::{LockKind, Mode};

use crate::protocol::Family;

/// A lock of the program's. A reference to one is the program's promise that it is initialised.
pub trait Lock {
    const FAMILY: Family;

    /// Two words that glibc zeroes on initialisation and, if `can_be_tagged`, never uses.
    fn tag(&self) -> Option<Tag<'_>>;
    fn can_be_tagged(&self) -> bool;
    fn is_process_shared(&self) -> bool;
    fn kind(&self) -> LockKind;
    fn is_locked(&self) -> bool;
    /// Whether glibc answers at once, rather than blocks, when this thread asks for the lock while
    /// holding it in mode `held`.
    fn answers_relock(&self, held: Mode) -> bool;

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

    fn acquire(&self, mode: Mode) -> c_int;
    fn try_acquire(&self, mode: Mode) -> c_int;

    fn address(&self) -> usize {
        (&raw const *self).cast::<()>() as usize
    }
    /// The pointer that the C functions take.
    fn raw<T>(&self) -> *mut T {
        (&raw const *self).cast_mut().cast()
    }
}

/// The words of a lock that hold its id.
///
/// They are written once, under the directory's lock. A reader that finds no id takes that lock
/// and looks again, so the tag itself excludes nobody and nobody waits on it.
pub struct Tag<'a> {
    pub id: &'a AtomicU64,
    /// The complement of the lock's address, which no pointer equals. A copy of the lock, made by
    /// `memcpy` or `realloc`, fails to match it and so counts as a new lock.
    pub seal: &'a AtomicU64,
}
