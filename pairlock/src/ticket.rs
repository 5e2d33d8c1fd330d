//! What a reader holds while it reads, and how the read ends.

use core::sync::atomic::Ordering::Release;

use crate::state::{ONE_READ, State};
use crate::sys::AtomicUsize;

/// A read in progress. No writer touches its copy until it is dropped.
///
/// It is two words, so that it is passed in registers.
pub(crate) struct Ticket<'a> {
    word: &'a AtomicUsize,
    /// Has the number of the turn, and is open if `word` is a slot.
    mark: State,
}

impl<'a> Ticket<'a> {
    /// For a counted read that found `state`, and ends by adding to `finished`.
    #[inline]
    pub(crate) fn counted(finished: &'a AtomicUsize, state: State) -> Self {
        Self {
            word: finished,
            mark: state.closed(),
        }
    }

    /// For a read that has put `busy` in a slot, and ends by clearing its `OPEN` bit there.
    #[cfg(not(any(target_os = "none", bare_metal)))]
    #[inline]
    pub(crate) fn in_slot(slot: &'a AtomicUsize, busy: State) -> Self {
        Self {
            word: slot,
            mark: busy,
        }
    }

    #[inline]
    pub(crate) fn copy(&self) -> usize {
        self.mark.copy()
    }

    #[inline]
    pub(crate) fn is_counted(&self) -> bool {
        !self.mark.is_open()
    }
}

impl Drop for Ticket<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.is_counted() {
            // Release: pairs with the Acquire in `RawLock::is_drained`, so the read precedes the write.
            self.word.fetch_add(ONE_READ, Release);
        } else {
            // Release: pairs with the Acquires in `Slot::look` and `Row::occupy_fenced`, likewise.
            self.word.store(self.mark.closed().0, Release);
        }
    }
}
