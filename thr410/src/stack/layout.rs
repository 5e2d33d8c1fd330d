//! The sizes of the parts of a slot.

use std::ffi::{c_int, c_void};
use std::slice;

use super::memory::{Span, page_size};
use crate::sys::checkers;

/// Added to the size asked for. The C library keeps its record of the thread in the stack, and one
/// `fprintf` takes several times what a course program asks for in all.
const HEADROOM: usize = 64 * 1024;

/// Added too, for the copies of a closure and of its result. Larger ones need a larger stack.
const CARGO_ALLOWANCE: usize = 64 * 1024;

/// ThreadSanitizer complains about a stack that has less than this beside the thread-locals.
const SANITIZER_HEADROOM: usize = 128 * 1024;

/// The guard below the user stack is wide because C code may skip a page when it opens a frame.
const USER_GUARD: usize = 64 * 1024;

/// Enough for a handler that formats a message, even unoptimised. Untouched pages cost nothing.
const MIN_EXCEPTION_STACK: usize = 64 * 1024;

/// How every slot is divided. All sizes are whole pages.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Layout {
    exception: usize,
    exception_guard: usize,
    user: usize,
    user_guard: usize,
}

/// The parts of one slot, from the highest down.
#[derive(Clone, Copy)]
pub(crate) struct Parts {
    pub(crate) exception: Span,
    pub(crate) exception_guard: Span,
    pub(crate) user: Span,
    pub(crate) user_guard: Span,
}

impl Layout {
    /// A layout that leaves a thread at least `usable` bytes, unless no address space is that big.
    pub(crate) fn new(usable: usize) -> Option<Self> {
        let page = page_size();
        let headroom = HEADROOM + usize::from(checkers::has_sanitizer()) * SANITIZER_HEADROOM;
        (usable <= usize::MAX / 4).then(|| Self {
            exception: exception_stack_size(),
            exception_guard: page,
            user: (usable + headroom + CARGO_ALLOWANCE + thread_locals_size())
                .next_multiple_of(page),
            user_guard: USER_GUARD.next_multiple_of(page),
        })
    }

    /// The layout for a thread whose closure and result take this many bytes, or `None` if the
    /// closure is half the size of a stack.
    pub(super) fn carrying(mut self, closure: usize, result: usize) -> Option<Self> {
        /// Unoptimised code makes a copy for each function that a value passes through.
        const COPIES: usize = 32;
        if closure >= (self.user - CARGO_ALLOWANCE) / 2 {
            return None;
        }
        let cargo = closure.saturating_add(result).min(usize::MAX / 4 / COPIES) * COPIES;
        if cargo > CARGO_ALLOWANCE {
            self.user += cargo.next_multiple_of(page_size());
        }
        Some(self)
    }

    pub(super) fn slot_size(self) -> usize {
        self.exception + self.exception_guard + self.user + self.user_guard
    }

    pub(super) fn divide(self, mut slot: Span) -> Parts {
        Parts {
            exception: slot.take_top(self.exception),
            exception_guard: slot.take_top(self.exception_guard),
            user: slot.take_top(self.user),
            user_guard: slot.take_top(self.user_guard),
        }
    }
}

/// The kernel saves every register on the exception stack, so its size depends on the processor.
pub(crate) fn exception_stack_size() -> usize {
    const _SC_SIGSTKSZ: c_int = 250;
    // SAFETY: no preconditions. A C library that does not know the name returns -1.
    let advised = usize::try_from(unsafe { libc::sysconf(_SC_SIGSTKSZ) }).unwrap_or(0);
    let size = advised.max(MIN_EXCEPTION_STACK);
    size.next_multiple_of(page_size())
}

/// The room taken by the thread-locals of the program and its libraries, which go in the stack too.
fn thread_locals_size() -> usize {
    unsafe extern "C" fn add(info: *mut libc::dl_phdr_info, _: usize, total: *mut c_void) -> c_int {
        // SAFETY: the loader describes one loaded file, and `total` is the `usize` below.
        let (segments, total) = unsafe {
            let segments = slice::from_raw_parts((*info).dlpi_phdr, (*info).dlpi_phnum.into());
            (segments, &mut *total.cast::<usize>())
        };
        for segment in segments {
            if segment.p_type == libc::PT_TLS {
                // glibc rounds up to the alignment several times: the segment's offset, the size of
                // all the segments, and the place of its own record.
                *total += (segment.p_memsz + 4 * segment.p_align) as usize;
            }
        }
        0
    }
    let mut total = 0_usize;
    // SAFETY: `add` expects just this argument.
    unsafe { libc::dl_iterate_phdr(Some(add), (&raw mut total).cast()) };
    total
}
