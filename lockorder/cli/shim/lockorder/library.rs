//! Finds the preloaded library, and calls it.

use std::ffi::{c_char, c_void};
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::Relaxed};
use std::{mem, ptr};

use super::interface::{Call, SYMBOL};

type Entry = extern "C" fn(&Call) -> u64;

/// An `Entry`. Threads that race to replace the first one all find the same.
static ENTRY: AtomicPtr<c_void> = AtomicPtr::new(look_up as *mut c_void);

static STRICT: AtomicBool = AtomicBool::new(false);

unsafe extern "C" {
    fn dlsym(handle: *mut c_void, name: *const c_char) -> *mut c_void;
    fn dlerror() -> *mut c_char;
}

/// Tells the library of `call`. Where there is no library, the answer is zero.
#[inline(always)]
pub fn tell(call: Call) -> u64 {
    // SAFETY: `ENTRY` only ever holds an `Entry`, of a library that is never unloaded.
    unsafe { mem::transmute::<*mut c_void, Entry>(ENTRY.load(Relaxed))(&call) }
}

/// Whether hazards are reported. If not, only a wait that may block says anything about an event.
#[inline(never)]
pub fn is_strict() -> bool {
    STRICT.load(Relaxed)
}

extern "C" fn look_up(call: &Call) -> u64 {
    // A failing `dlsym` allocates, and the allocator may lock.
    ENTRY.store(absent as *mut c_void, Relaxed);
    // SAFETY: a null handle is `RTLD_DEFAULT`, and the name is terminated.
    let found = unsafe { dlsym(ptr::null_mut(), SYMBOL.as_ptr()) };
    if found.is_null() {
        // SAFETY: it has no preconditions. The program must not find our error there.
        unsafe { dlerror() };
        return 0;
    }
    ENTRY.store(found, Relaxed);
    // SAFETY: the library defines the symbol as an `Entry`.
    unsafe { mem::transmute::<*mut c_void, Entry>(found)(call) }
}

extern "C" fn absent(_: &Call) -> u64 {
    0
}

/// Looks before `main`, so that no second thread can meet `absent` during the search.
#[used]
#[unsafe(link_section = ".init_array")]
static START: extern "C" fn() = {
    extern "C" fn start() {
        STRICT.store(tell(Call::Start) == 1, Relaxed);
    }
    start
};
