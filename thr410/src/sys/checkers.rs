//! Hints for ThreadSanitizer, and for Valgrind's Helgrind, DRD and Memcheck.
//!
//! A race checker knows the C library's locks, but takes ours for racy loads and stores. So we hide
//! the library's own work from it, and tell it only what the program may rely on: that whatever
//! came before a [`release`] of some address comes before each later [`acquire`] of it.
//!
//! Each function does nothing unless its tool is running.

use std::ffi::{CStr, c_char, c_int};
use std::mem;
use std::sync::OnceLock;

// Valgrind's numbers for its requests. DRD takes these from Helgrind, too.
const RUNNING_ON_VALGRIND: usize = 0x1001;
const CHANGE_ERR_DISABLEMENT: usize = 0x1801;
const MEMCHECK_MAKE_MEM_DEFINED: usize = 0x4d43_0002;
const HELGRIND_CLEAN_MEMORY: usize = 0x4847_0000;
const HELGRIND_USERSO_SEND_PRE: usize = 0x4847_0121;
const HELGRIND_USERSO_RECV_POST: usize = 0x4847_0122;
const HELGRIND_ARANGE_MAKE_UNTRACKED: usize = 0x4847_0127;

enum Tool {
    ThreadSanitizer(Sanitizer),
    HelgrindOrDrd,
    /// Memcheck, or a tool of Valgrind's that needs no hints.
    Memcheck,
}

/// ThreadSanitizer's functions. They are looked up by name, so one library serves every build.
struct Sanitizer {
    acquire: unsafe extern "C" fn(usize),
    release: unsafe extern "C" fn(usize),
    begin_ignoring: unsafe extern "C" fn(*const c_char, c_int),
    end_ignoring: unsafe extern "C" fn(*const c_char, c_int),
}

static TOOL: OnceLock<Tool> = OnceLock::new();

/// Finds out which tool is running, if any.
pub(crate) fn detect() {
    let tool = if valgrind(HELGRIND_CLEAN_MEMORY, 0, 0).is_some() {
        Tool::HelgrindOrDrd
    } else if valgrind(RUNNING_ON_VALGRIND, 0, 0).is_some() {
        Tool::Memcheck
    } else if let Some(sanitizer) = Sanitizer::find() {
        Tool::ThreadSanitizer(sanitizer)
    } else {
        return;
    };
    TOOL.get_or_init(|| tool);
}

/// Whether the program runs under one of the tools.
pub fn are_present() -> bool {
    TOOL.get().is_some()
}

/// Whether ThreadSanitizer is running. It has a thread of its own, and wants room in every stack.
pub(crate) fn has_sanitizer() -> bool {
    matches!(TOOL.get(), Some(Tool::ThreadSanitizer(_)))
}

/// Publishes all that the calling thread has done to whoever acquires `address` later.
pub fn release(address: usize) {
    match TOOL.get() {
        // SAFETY: the address is only a name.
        Some(Tool::ThreadSanitizer(tool)) => unsafe { (tool.release)(address) },
        Some(Tool::HelgrindOrDrd) => _ = valgrind(HELGRIND_USERSO_SEND_PRE, address, 0),
        _ => {}
    }
}

/// Puts every earlier [`release`] of `address` in the calling thread's past.
pub fn acquire(address: usize) {
    match TOOL.get() {
        // SAFETY: the address is only a name.
        Some(Tool::ThreadSanitizer(tool)) => unsafe { (tool.acquire)(address) },
        Some(Tool::HelgrindOrDrd) => _ = valgrind(HELGRIND_USERSO_RECV_POST, address, 0),
        _ => {}
    }
}

/// Stops or resumes the reporting of the calling thread's races.
pub(crate) fn hide_this_thread(is_hidden: bool) {
    match TOOL.get() {
        // SAFETY: the arguments name a place in the source, for the tool's messages.
        Some(Tool::ThreadSanitizer(tool)) => unsafe {
            match is_hidden {
                true => (tool.begin_ignoring)(c"thr410".as_ptr(), 0),
                false => (tool.end_ignoring)(c"thr410".as_ptr(), 0),
            }
        },
        Some(Tool::HelgrindOrDrd) => {
            let change = if is_hidden { 1 } else { usize::MAX };
            valgrind(CHANGE_ERR_DISABLEMENT, change, 0);
        }
        _ => {}
    }
}

/// Exempts memory from the search for races, until it is freed. Valgrind remembers even a hidden
/// access, and would hold it against a program that later reuses the memory of a lock.
pub fn exempt(address: usize, len: usize) {
    if let Some(Tool::HelgrindOrDrd) = TOOL.get() {
        valgrind(HELGRIND_ARANGE_MAKE_UNTRACKED, address, len);
    }
}

/// Makes Valgrind forget how a stack's last thread used it.
pub(crate) fn recycle(address: usize, len: usize) {
    match TOOL.get() {
        Some(Tool::HelgrindOrDrd) => _ = valgrind(HELGRIND_CLEAN_MEMORY, address, len),
        Some(Tool::Memcheck) => _ = valgrind(MEMCHECK_MAKE_MEM_DEFINED, address, len),
        _ => {}
    }
}

impl Sanitizer {
    fn find() -> Option<Self> {
        // SAFETY: each field has the type of the function that it is given.
        unsafe {
            Some(Self {
                acquire: function(c"__tsan_acquire")?,
                release: function(c"__tsan_release")?,
                // Despite their names, these two cover reads as well.
                begin_ignoring: function(c"AnnotateIgnoreWritesBegin")?,
                end_ignoring: function(c"AnnotateIgnoreWritesEnd")?,
            })
        }
    }
}

/// # Safety
///
/// `F` is the type of a pointer to the function with this name, if the program has one.
unsafe fn function<F>(name: &CStr) -> Option<F> {
    // SAFETY: the name is a C string, and the caller vouches for the type.
    unsafe {
        let address = libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr());
        // Our failure must not show in the program's own `dlerror`. The second call frees the text.
        while !libc::dlerror().is_null() {}
        (!address.is_null()).then(|| mem::transmute_copy(&address))
    }
}

/// Makes a request of Valgrind, and returns its answer if it gives one.
///
/// Valgrind watches for four rotations of one register. They add up to two whole turns, so on a real
/// processor they do nothing.
fn valgrind(request: usize, first: usize, second: usize) -> Option<usize> {
    const UNANSWERED: usize = usize::MAX;
    let arguments = [request, first, second, 0, 0, 0];
    let answer: usize;
    #[cfg(target_arch = "x86_64")]
    // SAFETY: nothing changes but the flags and, under Valgrind, the answer.
    unsafe {
        std::arch::asm!(
            "rol rdi, 3; rol rdi, 13; rol rdi, 61; rol rdi, 51; xchg rbx, rbx",
            in("rax") &arguments,
            inout("rdx") UNANSWERED => answer,
        );
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!(
            "ror x12, x12, #3; ror x12, x12, #13; ror x12, x12, #51; ror x12, x12, #61",
            "orr x10, x10, x10",
            in("x4") &arguments,
            inout("x3") UNANSWERED => answer,
        );
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    {
        (answer, _) = (UNANSWERED, arguments);
    }
    (answer != UNANSWERED).then_some(answer)
}
