//! The library's own memory. The program's `malloc` may be the very caller of a hook.

use std::alloc::{GlobalAlloc, Layout};
use std::sync::{Mutex, MutexGuard, PoisonError};

use dlmalloc::Dlmalloc;

use crate::errno;

/// Rust's `Mutex` is a bare futex, which no hook sees.
static ARENA: Mutex<Dlmalloc> = Mutex::new(Dlmalloc::new());

/// The allocator behind everything in the library.
pub struct Heap;

pub fn lock() -> MutexGuard<'static, Dlmalloc> {
    ARENA.lock().unwrap_or_else(PoisonError::into_inner)
}

// SAFETY: each method passes its caller's promises on to `Dlmalloc`, whose contract is the same.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        errno::preserved(|| unsafe { lock().malloc(layout.size(), layout.align()) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        errno::preserved(|| unsafe { lock().free(block, layout.size(), layout.align()) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        errno::preserved(|| unsafe { lock().realloc(block, layout.size(), layout.align(), size) })
    }
}
