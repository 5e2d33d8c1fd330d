//! The library's thread-local storage, and its guard against re-entry.
//!
//! In a shared library, `thread_local!` goes through `__tls_get_addr`, which costs a call and can
//! reach the program's `malloc`. A preloaded library may use the initial-exec model instead, but
//! stable Rust only offers that in assembly.

use std::arch::{asm, global_asm};
use std::cell::Cell;
use std::ptr::NonNull;
use std::sync::atomic::{Ordering::SeqCst, compiler_fence};

use crate::errno;
use crate::fork::Standstill;
use crate::thread::Watched;

/// Starts as zeros, and is never dropped.
pub struct Local {
    /// The thread's record, from its first lock call to its end.
    pub watched: Cell<Option<NonNull<Watched>>>,
    /// `watched`, until the thread begins to end.
    pub ready: Cell<Option<NonNull<Watched>>>,
    /// The checker's locks, while this thread forks.
    pub standstill: Cell<Option<Box<Standstill>>>,
    /// How many rounds of thread-specific destructors have begun.
    pub farewells: Cell<u8>,
    /// How many `signals::Deferred` there are, and the mask from before the first.
    pub deferrals: Cell<u8>,
    pub signal_mask: Cell<u64>,
    /// Whether the mask has to be put back.
    pub masked: Cell<bool>,
    inside: Cell<bool>,
}

global_asm!(
    ".pushsection .tbss.lockorder_local, \"awT\", @nobits",
    ".balign {align}",
    ".globl lockorder_local",
    ".hidden lockorder_local",
    "lockorder_local: .zero {size}",
    ".popsection",
    align = const align_of::<Local>(),
    size = const size_of::<Local>(),
);

/// Runs `work` on this thread's storage.
#[inline(always)]
pub fn with<R>(work: impl FnOnce(&Local) -> R) -> R {
    let local: *const Local;
    // SAFETY: this is the ABI's sequence for the address of an initial-exec variable. Zeros are a
    // valid `Local`, and it outlasts the thread's last instruction.
    work(unsafe {
        asm!(
            "mov {0}, qword ptr fs:[0]",
            "add {0}, qword ptr [rip + lockorder_local@GOTTPOFF]",
            out(reg) local,
            options(pure, nomem, nostack),
        );
        &*local
    })
}

impl Local {
    /// Marks the thread as inside the checker, unless it already is: a signal handler or another
    /// preloaded library can lead from there to a hook, which must then stand aside.
    #[inline(always)]
    pub fn enter(&self) -> bool {
        let was_inside = self.inside.replace(true);
        compiler_fence(SeqCst);
        !was_inside
    }

    #[inline(always)]
    pub fn leave(&self) {
        compiler_fence(SeqCst);
        self.inside.set(false);
    }
}

/// Runs `work` inside the checker, unless the thread is there already.
pub fn shielded<R>(work: impl FnOnce(&Local) -> Option<R>) -> Option<R> {
    with(|local| {
        local.enter().then_some(())?;
        let result = errno::preserved(|| work(local));
        local.leave();
        result
    })
}
