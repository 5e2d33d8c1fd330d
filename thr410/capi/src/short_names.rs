//! The calls of `thr410/kernel.h` under the course's names, for a program that calls them undeclared.
//!
//! A program's own `wait` or `halt` must win. If it is in an object file it does, because ours are
//! weak symbols, which stable Rust can make only in assembly. But the linker prefers even a weak
//! symbol to one in a shared library. So each of ours is a jump: to such a namesake if the program
//! has loaded one, and otherwise to our function.
//!
//! They are hidden, so that no shared library's calls come to them, and ours does not export them.

use std::arch::global_asm;
use std::ffi::{CStr, c_void};
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use std::{mem, ptr};

#[cfg(target_arch = "x86_64")]
macro_rules! jump {
    ($name:expr) => {
        concat!(
            "mov r11, [rip + {namesake}]\n",
            "test r11, r11\n",
            concat!("jz thr410_", $name, "@PLT\n"),
            "jmp r11",
        )
    };
}

#[cfg(target_arch = "aarch64")]
macro_rules! jump {
    ($name:expr) => {
        concat!(
            "adrp x16, {namesake}\n",
            "ldr x16, [x16, :lo12:{namesake}]\n",
            "cbz x16, 2f\n",
            "br x16\n",
            concat!("2: b thr410_", $name),
        )
    };
}

macro_rules! short_names {
    ($($(#[$condition:meta])? $name:literal => $namesake:ident,)*) => {
        $(
            $(#[$condition])?
            static $namesake: AtomicPtr<c_void> = AtomicPtr::new(ptr::null_mut());

            $(#[$condition])?
            global_asm!(
                concat!(".pushsection .text.thr410_short_", $name, ", \"ax\", %progbits"),
                ".balign 4",
                ".hidden {namesake}",
                concat!(".weak ", $name),
                concat!(".hidden ", $name),
                concat!(".type ", $name, ", %function"),
                concat!($name, ": ", jump!($name)),
                concat!(".size ", $name, ", . - ", $name),
                ".popsection",
                namesake = sym $namesake,
            );
        )*

        extern "C" fn find_namesakes() {
            $(
                $(#[$condition])?
                $namesake.store(namesake(concat!($name, "\0")), Relaxed);
            )*
            // SAFETY: no preconditions. It keeps our failed look-ups from the program's `dlerror`.
            unsafe { libc::dlerror() };
        }
    };
}

short_names! {
    "fork" => FORK,
    "exec" => EXEC,
    "wait" => WAIT,
    "halt" => HALT,
    "readfile" => READFILE,
    "new_pages" => NEW_PAGES,
    "remove_pages" => REMOVE_PAGES,
    "sim_call" => SIM_CALL,
    #[cfg(target_arch = "x86_64")]
    "swexn" => SWEXN,
}

/// The loader runs this before `main`, and before the program's own constructors.
#[used]
#[unsafe(link_section = ".init_array.00100")]
static ON_LOAD: extern "C" fn() = find_namesakes;

/// What a shared library of the program's own has under this name, or null. The system's `fork` and
/// `wait` do not count: those of glibc, and a sanitizer's, which lie beside its `waitpid`.
fn namesake(name: &str) -> *mut c_void {
    let name = CStr::from_bytes_with_nul(name.as_bytes()).expect("it ends with a NUL");
    let (address, library) = look_up(name);
    let systems = [c"gnu_get_libc_version", c"waitpid"].map(|name| look_up(name).1);
    match systems.contains(&library) {
        true => ptr::null_mut(),
        false => address,
    }
}

/// The addresses of a name's next definition and of the library that has it. Both may be null.
fn look_up(name: &CStr) -> (*mut c_void, *mut c_void) {
    // SAFETY: the name is a C string. Zeroes are a valid `Dl_info`, and stay if `dladdr` fails.
    unsafe {
        let (address, mut facts) = (libc::dlsym(libc::RTLD_NEXT, name.as_ptr()), mem::zeroed());
        libc::dladdr(address, &mut facts);
        (address, facts.dli_fbase)
    }
}
