//! What a reader holds while it reads, and how the read ends.

use core::sync::atomic::Ordering::Release;

use crate::state::ONE_READ;
use crate::sys::AtomicUsize;

/// A read in progress. No writer touches its copy until it is dropped.
pub(crate) enum Ticket<'a> {
    /// It ends by adding to its copy's count of finished reads.
    Counted(&'a AtomicUsize),
    /// It has marked a slot busy, and ends by storing the idle tag there.
    #[cfg_attr(any(target_os = "none", bare_metal), expect(dead_code))]
    InSlot(&'a AtomicUsize, usize),
}

impl Drop for Ticket<'_> {
    #[inline]
    fn drop(&mut self) {
        match *self {
            // Release: pairs with the Acquire in `RawLock::is_drained`, so the read precedes the write.
            Self::Counted(finished) => _ = finished.fetch_add(ONE_READ, Release),
            // Release: pairs with the Acquire in `Slot::look` and the fence in `Row::occupy_fenced`.
            Self::InSlot(slot, idle) => slot.store(idle, Release),
        }
    }
}
