//! Follows the program into those that it runs, even when it gives them an environment of its own.
//!
//! These calls may come from a signal handler, or a child of `vfork` or of a raw `clone`, so nothing
//! here takes a lock or touches the heap.

use std::ffi::{c_char, c_int, c_void};
use std::sync::atomic::Ordering::Relaxed;

use libc::{AT_FDCWD, pid_t};
use rustix::process::{getegid, geteuid, getgid, getuid};

use super::environment::Environment;
use crate::protocol::{Launch, Message};
use crate::sys::real::{self, Strings, environ};
use crate::watch::{self, Process};

/// Defines a hook that passes its call on through `follow`.
macro_rules! followed {
    ($($name:ident($($argument:ident: $type:ty),*; $environment:ident $(, $last:ident: $last_type:ty)?)
        => $launch:expr;)*) => {$(
        pub unsafe extern "C" fn $name(
            $($argument: $type,)* $environment: Strings $(, $last: $last_type)?
        ) -> c_int {
            // SAFETY: the program's own call, passed on. Its strings are valid until it returns.
            unsafe {
                follow($launch, $environment, |environment| {
                    real::$name($($argument,)* environment $(, $last)?)
                })
            }
        }
    )*};
}

type Text = *const c_char;
type Opaque = *const c_void;

followed! {
    execve(path: Text, arguments: Strings; environment) => at(AT_FDCWD, path);
    execveat(directory: c_int, path: Text, arguments: Strings; environment, flags: c_int)
        => at(directory, path);
    fexecve(file: c_int, arguments: Strings; environment) => at(file, c"".as_ptr());
    execvpe(name: Text, arguments: Strings; environment) => on_path(name);
    posix_spawn(child: *mut pid_t, path: Text, actions: Opaque, attributes: Opaque, arguments: Strings; environment)
        => Launch { replaces: false, ..at(AT_FDCWD, path) };
    posix_spawnp(child: *mut pid_t, name: Text, actions: Opaque, attributes: Opaque, arguments: Strings; environment)
        => Launch { replaces: false, ..on_path(name) };
}

pub unsafe extern "C" fn execv(path: Text, arguments: Strings) -> c_int {
    // SAFETY: this is how the call is defined.
    unsafe { execve(path, arguments, environ) }
}

pub unsafe extern "C" fn execvp(name: Text, arguments: Strings) -> c_int {
    // SAFETY: this is how the call is defined.
    unsafe { execvpe(name, arguments, environ) }
}

pub unsafe extern "C" fn execle(path: Text, list: Strings) -> c_int {
    // SAFETY: the environment follows the null pointer that ends the arguments.
    unsafe { execve(path, list, *list.add(real::strings(list).len() + 1).cast()) }
}

unsafe fn at<'a>(directory: c_int, path: Text) -> Launch<'a> {
    Launch {
        replaces: true,
        directory,
        // SAFETY: the path is the program's.
        name: unsafe { real::bytes(path) },
        search: b".",
    }
}

unsafe fn on_path<'a>(name: Text) -> Launch<'a> {
    // SAFETY: the name and the environment are the program's.
    unsafe {
        let search = Environment::new(environ).value(b"PATH=");
        Launch {
            search: search.unwrap_or(b"/bin:/usr/bin"),
            ..at(AT_FDCWD, name)
        }
    }
}

/// Calls `run` with `environment`, amended if need be to preload this library. Where that cannot
/// work, the command gets to know.
unsafe fn follow(launch: Launch, environment: Strings, run: impl Fn(Strings) -> c_int) -> c_int {
    let Some(process) = watch::process() else {
        return run(environment);
    };
    // A lost warning is no reason to fail the call.
    let _ = process.channel.send(&Message::Runs(launch));
    // SAFETY: the environment is the program's.
    let entries = unsafe { Environment::new(environment) };
    let followed = || match entries.amendment(process.channel.library) {
        Some(amendment) => entries.amended(amendment, &run),
        None => Some(run(environment)),
    };
    if let Some(status) = can_preload(process).then(followed).flatten() {
        return status;
    }
    // It is counted beforehand, since an `exec` that works does not return.
    let escaped = &process.channel.shared.escaped;
    escaped.fetch_add(1, Relaxed);
    let status = run(environment);
    escaped.fetch_sub(u64::from(status != 0), Relaxed);
    status
}

/// A `chroot` can hide the library, and the loader ignores it where real and effective ids differ.
pub(super) fn can_preload(process: &Process) -> bool {
    rustix::fs::access(process.channel.library, rustix::fs::Access::READ_OK).is_ok()
        && (getuid(), getgid()) == (geteuid(), getegid())
}
