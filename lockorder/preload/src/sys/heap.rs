//! The library's own memory. The program's `malloc`, or its `mmap`, may be the very caller of a hook.

use std::alloc::{GlobalAlloc, Layout};
use std::ptr;
use std::sync::{Mutex, MutexGuard, PoisonError};

use dlmalloc::Dlmalloc;
use rustix::mm::{self, MapFlags, MremapFlags, ProtFlags};

use super::errno;
use super::signals::Guarded;

/// Rust's `Mutex` is a bare futex, which no hook sees.
static ARENA: Mutex<Dlmalloc<Pages>> = Mutex::new(Dlmalloc::new_with_allocator(Pages));

/// The allocator behind everything in the library.
pub struct Heap;

fn lock() -> Guarded<MutexGuard<'static, Dlmalloc<Pages>>> {
    Guarded::new(|| ARENA.lock().unwrap_or_else(PoisonError::into_inner))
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

/// Memory straight from the kernel.
struct Pages;

/// `size` new bytes of zeros.
pub fn map(size: usize) -> Option<*mut u8> {
    let access = ProtFlags::READ | ProtFlags::WRITE;
    // SAFETY: the kernel chooses the address, so no existing memory is replaced.
    let start = unsafe { mm::mmap_anonymous(ptr::null_mut(), size, access, MapFlags::PRIVATE) };
    Some(start.ok()?.cast())
}

// SAFETY: the regions are new anonymous mappings, and `Dlmalloc` hands back only whole pages of them
// that it no longer uses.
unsafe impl dlmalloc::Allocator for Pages {
    fn alloc(&self, size: usize) -> (*mut u8, usize, u32) {
        map(size).map_or((ptr::null_mut(), 0, 0), |start| (start, size, 0))
    }

    fn remap(&self, start: *mut u8, old: usize, new: usize, can_move: bool) -> *mut u8 {
        let mut flags = MremapFlags::empty();
        flags.set(MremapFlags::MAYMOVE, can_move);
        // SAFETY: as above.
        unsafe { mm::mremap(start.cast(), old, new, flags) }.map_or(ptr::null_mut(), |at| at.cast())
    }

    fn free_part(&self, start: *mut u8, old: usize, new: usize) -> bool {
        self.free(start.wrapping_add(new), old - new)
    }

    fn free(&self, start: *mut u8, size: usize) -> bool {
        // SAFETY: as above.
        unsafe { mm::munmap(start.cast(), size) }.is_ok()
    }

    fn can_release_part(&self, _: u32) -> bool {
        true
    }

    fn allocates_zeros(&self) -> bool {
        true
    }

    fn page_size(&self) -> usize {
        4096
    }
}
