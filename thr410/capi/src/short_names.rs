//! The calls of `thr410/kernel.h` under the course's names, for a program that calls them undeclared.
//!
//! They are weak symbols, so that a program's own `wait` or `halt` wins. Stable Rust can make those
//! only in assembly. The shared library does not export them.

use std::arch::global_asm;

#[cfg(target_arch = "x86_64")]
macro_rules! jump {
    ($name:literal) => {
        concat!("jmp thr410_", $name, "@PLT")
    };
}

#[cfg(target_arch = "aarch64")]
macro_rules! jump {
    ($name:literal) => {
        concat!("b thr410_", $name)
    };
}

macro_rules! weak {
    ($($name:literal),*) => {
        $(global_asm!(
            concat!(".pushsection .text.thr410_short_", $name, ", \"ax\", %progbits"),
            ".balign 4",
            concat!(".weak ", $name),
            concat!(".type ", $name, ", %function"),
            concat!($name, ": ", jump!($name)),
            concat!(".size ", $name, ", . - ", $name),
            ".popsection",
        );)*
    };
}

weak!("fork", "exec", "wait", "halt");
weak!("readfile", "new_pages", "remove_pages", "sim_call");
#[cfg(target_arch = "x86_64")]
weak!("swexn");

// The shared libraries that a program loads must go on getting the system's.
global_asm!(".hidden fork", ".hidden wait");
