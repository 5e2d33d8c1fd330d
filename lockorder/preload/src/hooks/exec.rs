//! Follows the program into those that it runs, even when it gives them an environment of its own.
//!
//! These calls may come from a signal handler, or a child of `vfork` or of a raw `clone`, so nothing
//! here takes a lock or touches the heap.

use std::ffi::{OsStr, c_char, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::{ptr, slice};

use libc::pid_t;

use crate::protocol::{self, Message};
use crate::real::{self, Strings};
use crate::{errno, process};

const VARIABLE: &[u8] = b"LD_PRELOAD=";
/// An amended environment that needs more words than this is mapped instead of put on the stack.
const STACK_WORDS: usize = 256;

unsafe extern "C" {
    static mut environ: Strings;
}

pub unsafe extern "C" fn execve(
    path: *const c_char,
    arguments: Strings,
    environment: Strings,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    unsafe {
        announce(path, false);
        with_library(environment, |environment| {
            real::execve(path, arguments, environment)
        })
    }
}

pub unsafe extern "C" fn execvpe(
    name: *const c_char,
    arguments: Strings,
    environment: Strings,
) -> c_int {
    // SAFETY: the program's own call, passed on.
    unsafe {
        announce(name, true);
        with_library(environment, |environment| {
            real::execvpe(name, arguments, environment)
        })
    }
}

pub unsafe extern "C" fn execv(path: *const c_char, arguments: Strings) -> c_int {
    // SAFETY: this is how the call is defined.
    unsafe { execve(path, arguments, environ) }
}

pub unsafe extern "C" fn execvp(name: *const c_char, arguments: Strings) -> c_int {
    // SAFETY: this is how the call is defined.
    unsafe { execvpe(name, arguments, environ) }
}

pub unsafe extern "C" fn execle(path: *const c_char, list: Strings) -> c_int {
    // SAFETY: the environment follows the null pointer that ends the arguments.
    unsafe { execve(path, list, *list.add(strings(list).len() + 1).cast()) }
}

pub unsafe extern "C" fn fexecve(file: c_int, arguments: Strings, environment: Strings) -> c_int {
    // SAFETY: the program's own call, passed on.
    unsafe {
        with_library(environment, |environment| {
            real::fexecve(file, arguments, environment)
        })
    }
}

macro_rules! spawn {
    ($name:ident, searches: $searches:literal) => {
        pub unsafe extern "C" fn $name(
            child: *mut pid_t,
            name: *const c_char,
            actions: *const c_void,
            attributes: *const c_void,
            arguments: Strings,
            environment: Strings,
        ) -> c_int {
            // SAFETY: the program's own call, passed on.
            unsafe {
                announce(name, $searches);
                with_library(environment, |environment| {
                    real::$name(child, name, actions, attributes, arguments, environment)
                })
            }
        }
    };
}

spawn!(posix_spawn, searches: false);
spawn!(posix_spawnp, searches: true);

/// Tells the command what is about to run, so that it can warn if that cannot be watched.
unsafe fn announce(name: *const c_char, searches: bool) {
    let Some(process) = process::get() else {
        return;
    };
    // SAFETY: the name and the environment are the program's, and valid for its own call.
    let (name, path) = unsafe { (real::bytes(name), variable(strings(environ), b"PATH=")) };
    let search = if searches {
        path.unwrap_or(b"/bin:/usr/bin")
    } else {
        b"."
    };
    // A lost warning is no reason to fail the call.
    let _ = errno::preserved(|| process.channel.send(&Message::Runs { name, search }));
}

/// Calls `run` with `environment`, amended if need be to preload this library.
unsafe fn with_library(environment: Strings, run: impl FnOnce(Strings) -> c_int) -> c_int {
    // SAFETY: the environment is the program's, and valid for its own call.
    let (entries, others) = unsafe {
        (
            strings(environment),
            variable(strings(environment), VARIABLE).unwrap_or_default(),
        )
    };
    // Another `lockorder`'s library will do: the two cannot share a process.
    let present = protocol::preloads(OsStr::from_bytes(others))
        .any(|entry| entry.as_bytes().ends_with(protocol::LIBRARY.as_bytes()));
    // SAFETY: the path is terminated.
    let readable = |library: &&std::ffi::CStr| {
        errno::preserved(|| unsafe { libc::access(library.as_ptr(), libc::R_OK) } == 0)
    };
    let Some(library) = process::get()
        .filter(|_| !present)
        .map(|process| process.channel.library)
        .filter(readable)
    else {
        return run(environment);
    };

    let setting = [
        VARIABLE,
        library.to_bytes(),
        if others.is_empty() { b"" } else { b":" },
        others,
    ];
    let setting_words =
        setting.iter().map(|piece| piece.len()).sum::<usize>() / size_of::<usize>() + 1;
    with_zeroed_words(setting_words + entries.len() + 2, |words| {
        let Some((text, list)) = words.split_at_mut_checked(setting_words) else {
            return run(environment);
        };
        // SAFETY: these are the words' own bytes. At least the last stays zero.
        let bytes =
            unsafe { slice::from_raw_parts_mut(text.as_mut_ptr().cast::<u8>(), size_of_val(text)) };
        bytes
            .iter_mut()
            .zip(setting.into_iter().flatten())
            .for_each(|(slot, byte)| *slot = *byte);
        // SAFETY: as for `entries`.
        let kept = entries
            .iter()
            .copied()
            .filter(|&entry| !unsafe { real::bytes(entry) }.starts_with(VARIABLE));
        list.iter_mut()
            .zip(kept.chain([bytes.as_ptr().cast()]))
            .for_each(|(slot, entry)| *slot = entry);
        run(list.as_ptr())
    })
}

/// Lends `work` `count` null words, or none if memory has run out.
fn with_zeroed_words(count: usize, work: impl FnOnce(&mut [*const c_char]) -> c_int) -> c_int {
    if count <= STACK_WORDS {
        return work(&mut [ptr::null(); STACK_WORDS][..count]);
    }
    let (size, access, flags) = (
        count * size_of::<usize>(),
        libc::PROT_READ | libc::PROT_WRITE,
        libc::MAP_PRIVATE | libc::MAP_ANONYMOUS,
    );
    // SAFETY: the mapping is new, zeroed, of the slice's size, and unmapped only after its last use.
    unsafe {
        let memory = libc::mmap(ptr::null_mut(), size, access, flags, -1, 0);
        if memory == libc::MAP_FAILED {
            return work(&mut []);
        }
        let status = work(slice::from_raw_parts_mut(memory.cast(), count));
        libc::munmap(memory, size);
        status
    }
}

/// The entries of a null-terminated array, which may itself be null.
unsafe fn strings<'a>(list: Strings) -> &'a [*const c_char] {
    if list.is_null() {
        return &[];
    }
    // SAFETY: the count stops at the terminator.
    unsafe {
        slice::from_raw_parts(
            list,
            (0..)
                .take_while(|&index| !(*list.add(index)).is_null())
                .count(),
        )
    }
}

/// The value after `prefix`. The last setting wins, as it does for the loader.
unsafe fn variable<'a>(entries: &[*const c_char], prefix: &[u8]) -> Option<&'a [u8]> {
    // SAFETY: each entry is a terminated string.
    entries
        .iter()
        .rev()
        .find_map(|&entry| unsafe { real::bytes(entry) }.strip_prefix(prefix))
}
