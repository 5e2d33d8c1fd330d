//! Spans of address space, and the system calls that change what is behind them.

use std::ffi::{c_int, c_void};
use std::ptr;

use crate::error::Error;

/// Makes pages fault without splitting their mapping. Linux has had it since 6.13.
const MADV_GUARD_INSTALL: c_int = 102;

pub(super) fn page_size() -> usize {
    // SAFETY: no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// The addresses from `low` up to, but without, `high`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub(crate) low: usize,
    pub(crate) high: usize,
}

impl Span {
    pub(crate) const EMPTY: Self = Self { low: 0, high: 0 };

    pub(crate) fn len(self) -> usize {
        self.high - self.low
    }

    pub(crate) fn contains(self, address: usize) -> bool {
        (self.low..self.high).contains(&address)
    }

    pub(crate) fn as_ptr(self) -> *mut c_void {
        ptr::with_exposed_provenance_mut(self.low)
    }

    /// Cuts `len` bytes off the high end, and returns them.
    pub(crate) fn take_top(&mut self, len: usize) -> Self {
        assert!(len <= self.len());
        let high = self.high;
        self.high -= len;
        Self {
            low: self.high,
            high,
        }
    }

    /// Cuts room for a `T` off the top of a stack.
    pub(crate) fn take_room_for<T>(&mut self) -> *mut T {
        const STACK_ALIGNMENT: usize = 64;
        let alignment = align_of::<T>().max(STACK_ALIGNMENT);
        let room = self.high - (self.high - size_of::<T>()) / alignment * alignment;
        self.take_top(room).as_ptr().cast()
    }

    /// Reserves address space, which costs no memory and cannot be touched yet.
    ///
    /// This fails unless as much again is left over. If stacks could take the last of the address
    /// space, the program would die in `malloc` before it could act on our error.
    pub(super) fn reserve(len: usize) -> Option<Self> {
        let twice = len.checked_mul(2)?;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE | libc::MAP_STACK;
        // SAFETY: the kernel picks addresses that are not in use.
        let start = unsafe { libc::mmap(ptr::null_mut(), twice, libc::PROT_NONE, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return None;
        }
        let low = start.expose_provenance();
        let mut spare = Self {
            low,
            high: low + twice,
        };
        let reserved = spare.take_top(len);
        // SAFETY: both halves are ours, and empty.
        unsafe {
            spare.unmap();
            // One huge page would make a whole stack resident at its first push.
            reserved.advise(libc::MADV_NOHUGEPAGE);
        }
        Some(reserved)
    }

    /// Makes reserved pages usable.
    ///
    /// # Safety
    ///
    /// For this and the methods below: the pages are the caller's, and nothing is kept in them.
    pub(super) unsafe fn open(self) -> Result<(), Error> {
        // SAFETY: the caller's.
        unsafe { self.protect(libc::PROT_READ | libc::PROT_WRITE) }
    }

    /// Makes any access fault, at the cost of two of the 65,000 or so mappings that a process may have.
    pub(super) unsafe fn guard(self) -> Result<(), Error> {
        // SAFETY: the caller's.
        unsafe { self.protect(libc::PROT_NONE) }
    }

    /// The same at no such cost, if the kernel can. `gcore` and `mlockall` stop at such a guard.
    pub(super) unsafe fn guard_cheaply(self) -> Result<(), Error> {
        // SAFETY: the caller's.
        unsafe {
            // An emulator may accept advice that it does not know. A real guard cannot be read.
            if self.advise(MADV_GUARD_INSTALL) && !self.advise(libc::MADV_POPULATE_READ) {
                return Ok(());
            }
            self.guard()
        }
    }

    pub(super) unsafe fn unmap(self) {
        // SAFETY: the caller's.
        unsafe { libc::munmap(self.as_ptr(), self.len()) };
    }

    /// Gives the memory back to the kernel. The pages stay usable, and guards stay guards.
    pub(super) unsafe fn discard(self) {
        // SAFETY: the caller's.
        unsafe { self.advise(libc::MADV_DONTNEED) };
    }

    unsafe fn advise(self, advice: c_int) -> bool {
        // SAFETY: the caller's.
        unsafe { libc::madvise(self.as_ptr(), self.len(), advice) == 0 }
    }

    unsafe fn protect(self, access: c_int) -> Result<(), Error> {
        // SAFETY: the caller's.
        match unsafe { libc::mprotect(self.as_ptr(), self.len(), access) } {
            0 => Ok(()),
            _ => Err(Error::OutOfMemory),
        }
    }
}
