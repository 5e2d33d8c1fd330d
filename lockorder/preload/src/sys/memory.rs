//! Looks at memory that may not be mapped, by having the kernel do it.

use std::cell::Cell;
use std::io;

use super::tls::per_thread;

const PAGE: usize = 4096;

/// Whether the word at `address` is `expected`, or `None` if it cannot be read. This is a requeue of
/// no waiters, which at worst is a spurious wake-up.
pub fn holds(address: usize, expected: u32) -> Option<bool> {
    let operation = libc::FUTEX_CMP_REQUEUE | libc::FUTEX_PRIVATE_FLAG;
    // SAFETY: the kernel checks the address, and only reads.
    let status = unsafe {
        libc::syscall(
            libc::SYS_futex,
            address,
            operation,
            0,
            0usize,
            address,
            expected,
        )
    };
    let is_unreadable =
        status < 0 && io::Error::last_os_error().raw_os_error() == Some(libc::EFAULT);
    (!is_unreadable).then_some(status >= 0)
}

// The start and end of a part of this thread's stack that has been found readable.
per_thread!(fn with_known: unsafe zeroed Cell<[usize; 2]> = "lockorder_stack");

/// Whether the stack is known to be readable from `start` to `end`. This makes no call.
#[inline]
pub fn is_known_stack(start: usize, end: usize) -> bool {
    let [low, high] = with_known(Cell::get);
    low <= start && start <= end && end <= high
}

/// Whether memory is readable from `start`, which is in a live frame, to `end`.
#[inline]
pub fn stack_reaches(start: usize, end: usize) -> bool {
    is_known_stack(start, end) || probe_stack(start, end)
}

#[cold]
fn probe_stack(start: usize, end: usize) -> bool {
    let [low, high] = with_known(Cell::get);
    let (first, last) = (start - start % PAGE, end.next_multiple_of(PAGE));
    let mut pages = (first + PAGE..last).step_by(PAGE);
    let reaches = pages.all(|page| (low..high).contains(&page) || holds(page, 0).is_some());
    if reaches {
        // A thread may have several stacks, for coroutines or for signals.
        let adjoins = first <= high && low <= last;
        let range = if adjoins {
            [first.min(low), last.max(high)]
        } else {
            [first, last]
        };
        with_known(|known| known.set(range));
    }
    reaches
}
