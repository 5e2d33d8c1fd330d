//! `fork`, `exec` and `wait`. The course calls a process a task.

use std::ffi::{CStr, c_char, c_int};
use std::time::Instant;
use std::{mem, ptr};

use crate::call::{Errno, INVALID, enter_plain, pause_for_outsider, require, zero_from};
use crate::{process, status, stream};

/// The status of a task that the course's kernel kills for a fault.
const KILLED: c_int = -2;

unsafe extern "C" {
    static mut environ: *const *const c_char;
    fn __fork() -> c_int;
}

type Fork = unsafe extern "C" fn() -> c_int;

/// The name `fork` may be ours or the program's. The next definition is glibc's, or a sanitizer's
/// wrapper of it. A program that is linked statically has no next one.
fn system_fork() -> Fork {
    // SAFETY: the name is a C string, and the result is null or a function of this type.
    let next: Option<Fork> =
        unsafe { mem::transmute(libc::dlsym(libc::RTLD_NEXT, c"fork".as_ptr())) };
    next.unwrap_or(__fork)
}

/// Fails with -1, as the C library's does: the course's programs test for that very number.
#[unsafe(no_mangle)]
extern "C" fn thr410_fork() -> c_int {
    let _call = enter_plain("fork");
    let fork = system_fork();
    stream::unread_input();
    process::while_still(|| {
        if status::share().is_err() {
            return -1;
        }
        // SAFETY: the child goes back to C, whose business it is to keep to what POSIX allows.
        let child = unsafe { fork() };
        if child == 0 {
            status::publish(0); // An earlier process may have had this id.
        }
        child
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_wait(place: *mut c_int) -> c_int {
    let _call = enter_plain("wait");
    let mut linux_status = 0;
    let is_seeded = thr410::internal::seed().is_some();
    let (start, flags) = (Instant::now(), if is_seeded { libc::WNOHANG } else { 0 });
    let child = loop {
        // SAFETY: the pointer is to an `int`.
        match unsafe { libc::waitpid(-1, &mut linux_status, flags) } {
            0 => pause_for_outsider(start),
            -1 if Errno::last().0 == libc::EINTR => {}
            -1 => return -1,
            child => break child,
        }
    };
    let status = match libc::WIFEXITED(linux_status) {
        true => status::of_child(child, libc::WEXITSTATUS(linux_status)),
        false => KILLED,
    };
    if !place.is_null() {
        // SAFETY: C's pointer.
        unsafe { place.write_unaligned(status) };
    }
    child
}

#[unsafe(no_mangle)]
unsafe extern "C" fn thr410_exec(name: *const c_char, arguments: *const *const c_char) -> c_int {
    let _call = enter_plain("exec");
    zero_from(|| {
        require(!name.is_null() && !arguments.is_null(), INVALID)?;
        process::adopt(); // That flushes standard output.
        stream::unread_input();
        status::bequeath(|ours| {
            let mut variables = environment_without(status::VARIABLE);
            variables.extend(ours.as_deref().map(CStr::as_ptr));
            variables.push(ptr::null());
            // SAFETY: the kernel checks C's pointers, and ours are a list of C strings.
            unsafe { libc::execve(name, arguments, variables.as_ptr()) };
            Err(Errno::last())
        })
    })
}

fn environment_without(name: &str) -> Vec<*const c_char> {
    let (mut variables, prefix) = (Vec::new(), format!("{name}="));
    // SAFETY: `environ` is null, or a list of C strings that ends with a null.
    unsafe {
        let mut next = environ;
        while let Some(&variable) = next.as_ref().filter(|variable| !variable.is_null()) {
            if !CStr::from_ptr(variable)
                .to_bytes()
                .starts_with(prefix.as_bytes())
            {
                variables.push(variable);
            }
            next = next.add(1);
        }
    }
    variables
}
