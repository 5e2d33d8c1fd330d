//! `new_pages` and `remove_pages`.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};

use thr410::Mutex;

use crate::call::{Errno, INVALID, enter_plain, require, zero_from};

/// The course's, as in `syscall.h`.
const PAGE_SIZE: usize = 4096;

/// The course's kernel keeps the addresses below this for itself.
const USER_MEMORY: usize = 16 << 20;

/// The length of each region that `new_pages` has made, by its address.
static REGIONS: Mutex<BTreeMap<usize, usize>> = Mutex::new(BTreeMap::new());

#[unsafe(no_mangle)]
extern "C" fn thr410_new_pages(base: *mut c_void, len: c_int) -> c_int {
    let _call = enter_plain("new_pages");
    zero_from(|| {
        let len = usize::try_from(len).map_err(|_| INVALID)?;
        require(len > 0 && len.is_multiple_of(PAGE_SIZE), INVALID)?;
        require(
            base.addr() >= USER_MEMORY && base.addr().is_multiple_of(PAGE_SIZE),
            INVALID,
        )?;
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED_NOREPLACE;
        let mut regions = REGIONS.lock();
        // SAFETY: this replaces no mapping, and removes only the one that it has just made.
        unsafe {
            let start = libc::mmap(base, len, access, flags, -1, 0);
            require(start != libc::MAP_FAILED, Errno::last())?;
            // An old kernel, or Valgrind, takes an address that is in use for a mere hint.
            if start != base {
                libc::munmap(start, len);
                return Err(Errno(libc::EEXIST));
            }
        }
        regions.insert(base.addr(), len);
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_remove_pages(base: *mut c_void) -> c_int {
    let _call = enter_plain("remove_pages");
    zero_from(|| {
        let mut regions = REGIONS.lock();
        let len = regions.remove(&base.addr()).ok_or(INVALID)?;
        // SAFETY: `new_pages` made the region, and C says that it has finished with it.
        unsafe { libc::munmap(base, len) };
        Ok(())
    })
}
