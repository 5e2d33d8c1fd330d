//! The platform that ships.

use std::time::{Duration, Instant};

pub(crate) use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU32, AtomicUsize};
pub(crate) use std::sync::{Condvar, Mutex, MutexGuard};

/// Whether waiting without sleeping can achieve anything.
pub(crate) const CAN_SPIN: bool = true;

/// Makes a choice that only speed depends on. The models make it instead.
#[inline]
pub(crate) fn guess(heuristic: impl FnOnce() -> bool) -> bool {
    heuristic()
}

/// Panics if the clock fails.
#[inline]
pub(crate) fn now() -> Instant {
    Instant::now()
}

/// Waits for a notification, for at most `limit`. `Duration::MAX` sets no timer.
pub(crate) fn wait<T>(condvar: &Condvar, guard: MutexGuard<'_, T>, limit: Duration) {
    if limit == Duration::MAX {
        drop(condvar.wait(guard));
    } else {
        drop(condvar.wait_timeout(guard, limit));
    }
}

/// A number that changes in the child of a `fork`, and on which all copies of this crate agree.
///
/// Asking the kernel costs as much as a whole hand-off, so the answer is kept in a page that `fork`
/// wipes. A `pthread_atfork` handler would not do: the user's handlers may run before ours.
#[cfg(target_os = "linux")]
#[inline]
pub(crate) fn process_id() -> u32 {
    use std::ptr;
    use std::sync::atomic::Ordering::Relaxed;

    /// Null at first, and `UNAVAILABLE` if the kernel cannot wipe a page.
    static PAGE: AtomicPtr<AtomicU32> = AtomicPtr::new(ptr::null_mut());
    const UNAVAILABLE: *mut AtomicU32 = libc::MAP_FAILED.cast();

    #[cold]
    fn map_page() -> *mut AtomicU32 {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let size = size_of::<AtomicU32>();
        // SAFETY: the mapping is new, and is unmapped only if it is never published.
        unsafe {
            let page = libc::mmap(ptr::null_mut(), size, access, flags, -1, 0);
            let takes = |advice| libc::madvise(page, size, advice) == 0;
            // Some emulators accept any advice, and follow none.
            let is_wiped = page != libc::MAP_FAILED && takes(libc::MADV_WIPEONFORK) && !takes(-1);
            let ours = if is_wiped { page.cast() } else { UNAVAILABLE };
            let earlier = PAGE.compare_exchange(ptr::null_mut(), ours, Relaxed, Relaxed);
            if page != libc::MAP_FAILED && (!is_wiped || earlier.is_err()) {
                libc::munmap(page, size);
            }
            earlier.err().unwrap_or(ours)
        }
    }

    let mut page = PAGE.load(Relaxed);
    if page.is_null() {
        page = map_page();
    }
    if page == UNAVAILABLE {
        return std::process::id();
    }
    // SAFETY: the kernel zeroed the page before `mmap` returned, and it stays mapped.
    let cached = unsafe { &*page };
    if cached.load(Relaxed) == 0 {
        cached.store(std::process::id(), Relaxed);
    }
    cached.load(Relaxed)
}

/// A number that changes in the child of a `fork`, where there is such a thing.
#[cfg(not(target_os = "linux"))]
pub(crate) fn process_id() -> u32 {
    if cfg!(unix) { std::process::id() } else { 0 }
}

/// Makes a function `const`, except under loom, which has no `const` constructors.
macro_rules! const_fn {
    ($(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => {
        $(#[$attribute])* $visibility const fn $($rest)*
    };
}
pub(crate) use const_fn;
