//! The lock of a `FILE`. Macros in old headers have fixed this much of its layout.

use std::ffi::c_int;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use lockorder::engine::{LockKind, Mode};

use super::lock::{AtFork, Lock};
use super::real;
use crate::protocol::Family;

#[repr(C)]
pub struct Stream {
    flags: AtomicU32,
    _buffers_and_positions: [AtomicU32; 33],
    lock: Option<&'static AtomicU32>,
}

impl Stream {
    /// `_IO_USER_LOCK`, which `__fsetlocking` sets.
    const LOCKED_BY_CALLER: u32 = 0x8000;

    /// Whether calls on the stream take its lock.
    pub fn locks_itself(&self) -> bool {
        self.flags.load(Relaxed) & Self::LOCKED_BY_CALLER == 0
    }

    pub fn release(&self) {
        // SAFETY: the stream is open.
        unsafe { real::funlockfile(self.raw()) }
    }
}

impl Lock for Stream {
    const FAMILY: Family = Family::Stream;

    fn is_locked(&self) -> bool {
        self.lock.is_some_and(|word| word.load(Relaxed) != 0)
    }
    fn acquire(&self, _: Mode) -> c_int {
        // SAFETY: the stream is open.
        unsafe { real::flockfile(self.raw()) };
        0
    }
    fn try_acquire(&self, _: Mode) -> c_int {
        // SAFETY: the stream is open.
        unsafe { real::ftrylockfile(self.raw()) }
    }
    fn kind(&self) -> LockKind {
        LockKind::Recursive
    }
    fn at_fork(&self) -> AtFork {
        AtFork::Reset
    }
}

macro_rules! standard {
    ($($name:ident),*) => {$(
        pub fn $name() -> *const Stream {
            unsafe extern "C" {
                static mut $name: *const std::ffi::c_void;
            }
            // SAFETY: the call that the program is about to make reads the same variable.
            unsafe { $name }.cast()
        }
    )*};
}

standard!(stdin, stdout);
