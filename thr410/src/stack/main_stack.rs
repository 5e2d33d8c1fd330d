//! The main stack, which the kernel grows on demand as far as a resource limit allows.

use std::mem::MaybeUninit;
use std::ptr;

use super::memory::{Span, page_size};
use crate::error::Error;
use crate::sys::linux;

/// How close the kernel lets the main stack come to the mapping below it, in pages.
const KERNEL_GAP_PAGES: usize = 256;

/// Makes sure that the main stack can grow by `size` bytes, raising its soft limit if need be.
pub(crate) fn allow_growth(size: usize) -> Result<(), Error> {
    let gap = KERNEL_GAP_PAGES * page_size();
    // Without `/proc`, assume that the stack is still small and has room below.
    let (used, room) = measure().unwrap_or((gap, usize::MAX));
    // An emulator maps the whole stack at the start, right above its guard.
    if room < gap && size <= used.saturating_sub(gap) {
        return Ok(());
    }
    let needed = used.saturating_add(size) as libc::rlim_t;
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: both calls get a valid `rlimit`.
    let is_allowed = size <= room.saturating_sub(gap)
        && unsafe {
            libc::getrlimit(libc::RLIMIT_STACK, &mut limit);
            limit.rlim_cur = limit.rlim_cur.max(needed);
            libc::setrlimit(libc::RLIMIT_STACK, &limit) == 0
        };
    is_allowed.then_some(()).ok_or(Error::StackTooLarge(size))
}

/// The size of the main stack now, and of the free address space below it.
fn measure() -> Option<(usize, usize)> {
    let mut end_of_previous = 0;
    for line in linux::read_proc("maps")?.lines() {
        let (low, high) = line.split_once(' ')?.0.split_once('-')?;
        let low = usize::from_str_radix(low, 16).ok()?;
        let high = usize::from_str_radix(high, 16).ok()?;
        if line.ends_with(" [stack]") {
            return Some((high - low, low - end_of_previous));
        }
        end_of_previous = high;
    }
    None
}

/// Where the calling thread would fault if it overflowed a stack that is not one of ours.
pub(crate) fn overflow_zone() -> Span {
    let mut attributes = MaybeUninit::uninit();
    let (mut bottom, mut size) = (ptr::null_mut(), 0);
    // SAFETY: the attributes are read only if the first call has filled them in.
    unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) != 0 {
            return Span::EMPTY;
        }
        libc::pthread_attr_getstack(attributes.as_ptr(), &mut bottom, &mut size);
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
    }
    Span {
        low: bottom.addr().saturating_sub(KERNEL_GAP_PAGES * page_size()),
        high: bottom.addr() + page_size(),
    }
}
