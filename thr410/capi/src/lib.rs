#![doc = include_str!("../README.md")]

#[cfg(panic = "abort")]
compile_error!("thr410-capi needs `panic = \"unwind\"`, because `thr_exit` unwinds through it");

// The functions are for C alone. Each trusts its pointers to be null or as its header says.
mod call;
mod console;
mod files;
mod group;
mod locks;
mod misbehave;
mod misuse;
mod object;
mod pages;
mod process;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod short_names;
mod simics;
mod status;
mod stream;
#[cfg(target_arch = "x86_64")]
mod swexn;
mod syscall;
mod task;
mod thread;
