//! Windows.

#[path = "heap.rs"]
mod heap;

use std::ffi::c_void;

// There is no fork.
pub(super) use heap::{zeroed, zeroed as zeroed_at_each_fork};

#[link(name = "kernel32")]
unsafe extern "system" {
    safe fn FlushProcessWriteBuffers();
    safe fn GetCurrentThreadId() -> u32;
    safe fn GetLastError() -> u32;
    safe fn OpenThread(access: u32, inherit: i32, id: u32) -> *mut c_void;
    fn WaitForSingleObject(handle: *mut c_void, milliseconds: u32) -> u32;
    fn CloseHandle(handle: *mut c_void) -> i32;
}

/// The barrier needs no registration, and cannot fail.
pub(crate) mod barrier {
    pub(crate) use crate::sys::signal_fence as light;

    #[inline]
    pub(crate) fn register() {}

    #[inline]
    pub(crate) fn is_ready() -> bool {
        true
    }

    pub(crate) fn heavy() {
        super::FlushProcessWriteBuffers();
    }
}

pub(crate) mod thread {
    use super::{CloseHandle, GetCurrentThreadId, GetLastError, OpenThread, WaitForSingleObject};

    const SYNCHRONIZE: u32 = 0x0010_0000;
    const ERROR_INVALID_PARAMETER: u32 = 87;
    const WAIT_OBJECT_0: u32 = 0;

    pub(crate) const HAS_IDS: bool = true;

    pub(crate) fn id() -> Option<usize> {
        Some(GetCurrentThreadId() as usize)
    }

    /// A reused id, or a refusal, only keeps a row a while longer.
    pub(crate) fn has_ended(id: usize) -> bool {
        let thread = OpenThread(SYNCHRONIZE, 0, id as u32);
        if thread.is_null() {
            return GetLastError() == ERROR_INVALID_PARAMETER;
        }
        // SAFETY: the handle is ours, and is closed once, after its last use.
        unsafe {
            let has_ended = WaitForSingleObject(thread, 0) == WAIT_OBJECT_0;
            CloseHandle(thread);
            has_ended
        }
    }

    pub(crate) fn handle() -> usize {
        2 * GetCurrentThreadId() as usize
    }
}
