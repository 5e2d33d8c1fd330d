//! Thread-local storage that needs no set-up.
//!
//! In a shared library, `thread_local!` goes through `__tls_get_addr`, which costs a call and can
//! reach the program's `malloc`. A preloaded library may use the initial-exec model instead, but
//! stable Rust only offers that in assembly.

/// Defines a function that lends the calling thread's own value of a type. The value starts as
/// zeros, which must be valid for the type, and is never dropped.
macro_rules! per_thread {
    ($(#[$doc:meta])* $visibility:vis fn $with:ident: unsafe zeroed $type:ty = $symbol:literal) => {
        std::arch::global_asm!(
            concat!(".pushsection .tbss.", $symbol, ", \"awT\", @nobits"),
            ".balign {align}",
            concat!(".globl ", $symbol),
            concat!(".hidden ", $symbol),
            concat!($symbol, ": .zero {size}"),
            ".popsection",
            align = const align_of::<$type>(),
            size = const size_of::<$type>(),
        );

        $(#[$doc])*
        #[inline(always)]
        $visibility fn $with<R>(work: impl FnOnce(&$type) -> R) -> R {
            let value: *const $type;
            // SAFETY: this is the ABI's sequence for the address of an initial-exec variable. The
            // macro's user vouches for zeros, and the value outlasts the thread's last instruction.
            work(unsafe {
                std::arch::asm!(
                    "mov {0}, qword ptr fs:[0]",
                    concat!("add {0}, qword ptr [rip + ", $symbol, "@GOTTPOFF]"),
                    out(reg) value,
                    options(pure, nomem, nostack),
                );
                &*value
            })
        }
    };
}

pub(crate) use per_thread;
