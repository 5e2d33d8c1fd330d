//! `malloc` and `free`, which `new` and `delete` call.

use std::ffi::c_void;

use crate::stack::Caller;
use crate::sys::real;
use crate::watch::{self, Blocks};

#[inline(always)]
fn blocks() -> Option<&'static Blocks> {
    watch::process()?.blocks.as_ref()
}

#[inline(always)]
fn allocate(size: usize, caller: Caller, real: impl FnOnce() -> *mut c_void) -> *mut c_void {
    match blocks() {
        Some(blocks) if blocks.admits(size, caller) => record(blocks, size, caller, real),
        _ => real(),
    }
}

#[inline(never)]
fn record(
    blocks: &Blocks,
    size: usize,
    caller: Caller,
    real: impl FnOnce() -> *mut c_void,
) -> *mut c_void {
    let block = real();
    if !block.is_null()
        && let Some(site) = watch::site_of_allocation(caller)
    {
        blocks.allocated(block as usize, size, site);
    }
    block
}

pub unsafe extern "C" fn malloc(size: usize, caller: Caller) -> *mut c_void {
    // SAFETY: the program's own call, passed on.
    allocate(size, caller, move || unsafe { real::malloc(size) })
}

pub unsafe extern "C" fn calloc(count: usize, size: usize, caller: Caller) -> *mut c_void {
    // SAFETY: the program's own call, passed on.
    allocate(count.saturating_mul(size), caller, move || unsafe {
        real::calloc(count, size)
    })
}

pub unsafe extern "C" fn realloc(block: *mut c_void, size: usize) -> *mut c_void {
    blocks().inspect(|blocks| blocks.freeing(block as usize));
    // SAFETY: the program's own call, passed on.
    unsafe { real::realloc(block, size) }
}

pub unsafe extern "C" fn free(block: *mut c_void) {
    blocks().inspect(|blocks| blocks.freeing(block as usize));
    // SAFETY: the program's own call, passed on.
    unsafe { real::free(block) }
}
