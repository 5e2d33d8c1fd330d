//! The dynamic loader's calls. Most of them act on who the caller is, so the hook runs beforehand.

use std::ffi::{c_char, c_int, c_void};

use super::Arguments;
use crate::stack::{Caller, Module};
use crate::sys::real;
use crate::watch::{self, implicit};

/// Loading or unloading takes both locks, and runs constructors or destructors under the first.
fn changing(caller: Caller) {
    real::before_change();
    if let Some(locks) = watch::process().and_then(|process| process.loader) {
        implicit::order(&locks.list, caller);
    }
    searching(caller);
}

fn searching(caller: Caller) {
    implicit::enter_loader(|locks| &locks.load, caller);
}

fn walking(caller: Caller) {
    implicit::enter_loader(|locks| &locks.list, caller);
}

macro_rules! preceded {
    ($($name:ident by $before:ident;)*) => {$(
        pub extern "C" fn $name(_: &Arguments, caller: Caller) -> real::Address {
            $before(caller);
            real::address!($name)
        }
    )*};
}

preceded! {
    dlmopen by changing;
    dlvsym by searching;
    dladdr by searching;
    dl_iterate_phdr by walking;
}

/// A program may ask for one of GLib's functions to learn whether GLib is there.
pub unsafe extern "C" fn dlsym(&[_, name, ..]: &Arguments, caller: Caller) -> real::Address {
    /// The search that follows this library finds nothing, and sets `dlerror`.
    unsafe extern "C" fn past_the_hook(library: *mut c_void, name: *const c_char) -> real::Address {
        // SAFETY: the program's own handle and name. The handle may be of another namespace.
        unsafe {
            let hook = real::dlsym(libc::RTLD_DEFAULT, name);
            let mut found = real::dlsym(library, name);
            if found == hook {
                found = real::dlsym(libc::RTLD_NEXT, name);
            }
            // A tail call would search from the program, and not from here.
            std::hint::black_box(found)
        }
    }

    searching(caller);
    // SAFETY: the program passes a string.
    let name = str::from_utf8(unsafe { real::bytes(name as *const c_char) });
    if name.is_ok_and(real::is_only_ours) {
        past_the_hook as real::Address
    } else {
        real::address!(dlsym)
    }
}

pub extern "C" fn dlopen(&[path, flags, ..]: &Arguments, caller: Caller) -> real::Address {
    if path == 0 || flags as c_int & libc::RTLD_NOLOAD != 0 {
        searching(caller);
    } else {
        changing(caller);
    }
    real::address!(dlopen)
}

pub unsafe extern "C" fn dlclose(library: *mut c_void, caller: Caller) -> c_int {
    changing(caller);
    real::before_unload();
    // SAFETY: the program's own call, passed on.
    let status = unsafe { real::dlclose(library) };
    watch::with(|_| real::with_library_list(Module::review));
    status
}
