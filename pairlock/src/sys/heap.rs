//! Permanent memory from the system's allocator, which unlike a library's own outlasts any library.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::NonNull;

pub(crate) fn zeroed<T>() -> Option<NonNull<T>> {
    // Asked for a large alignment, the allocator would write the zeroes itself, and touch every page.
    let layout = Layout::array::<u8>(size_of::<T>() + align_of::<T>()).ok()?;
    // SAFETY: the size is not zero.
    let block = NonNull::new(unsafe { System.alloc_zeroed(layout) })?;
    let padding = block.addr().get().wrapping_neg() % align_of::<T>();
    // SAFETY: the block has room for the padding.
    Some(unsafe { block.add(padding) }.cast())
}
