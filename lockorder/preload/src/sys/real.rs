//! The functions that the hooks stand in front of.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use std::{mem, ptr, slice};

use libc::{
    clockid_t, pid_t, pthread_cond_t, pthread_key_t, pthread_mutex_t, pthread_rwlock_t,
    pthread_spinlock_t, pthread_t, sighandler_t, sigset_t, timespec,
};

use super::errno::unsupported;
use super::loader;

pub type Handler = Option<extern "C" fn()>;
pub type Destructor = Option<extern "C" fn(*mut c_void)>;
/// A null-terminated array of strings.
pub type Strings = *const *const c_char;

unsafe extern "C" {
    pub static mut environ: Strings;
}

/// Defines each function as a jump through a slot, which its first call fills. Hooks run before any
/// constructor, so nothing can be looked up ahead of them. Each has its C namesake's contract, and
/// returns `$absent` if the C library is too old to have it.
macro_rules! next {
    (returning $result:ty, or $absent:expr; $(fn $name:ident($($argument:ident: $type:ty),*);)*) => {$(
        #[inline(always)]
        pub unsafe fn $name($($argument: $type),*) -> $result {
            static SLOT: AtomicPtr<c_void> = AtomicPtr::new(bind as *mut c_void);

            unsafe extern "C" fn bind($($argument: $type),*) -> $result {
                let Some(found) = loader::next_function(stringify!($name)) else { return $absent };
                SLOT.store(found.as_ptr(), Relaxed);
                // SAFETY: the caller's promises are unchanged.
                unsafe { $name($($argument),*) }
            }

            type Function = unsafe extern "C" fn($($type),*) -> $result;
            // SAFETY: the slot holds `bind` or the C function, and both have this type.
            unsafe { mem::transmute::<*mut c_void, Function>(SLOT.load(Relaxed))($($argument),*) }
        }
    )*};
}

/// Where a function is.
pub type Address = *mut c_void;

/// The address of a function that every supported C library has, for a hook that jumps to it.
macro_rules! address {
    ($name:ident) => {{
        static SLOT: std::sync::atomic::AtomicPtr<std::ffi::c_void> =
            std::sync::atomic::AtomicPtr::new(std::ptr::null_mut());
        $crate::sys::real::address_in(&SLOT, stringify!($name))
    }};
}

pub(crate) use address;

#[inline]
pub fn address_in(slot: &AtomicPtr<c_void>, name: &str) -> Address {
    if slot.load(Relaxed).is_null() {
        let found = loader::next_function(name).expect("the C library has the function");
        slot.store(found.as_ptr(), Relaxed);
    }
    slot.load(Relaxed)
}

next! {
    returning c_int, or libc::ENOSYS;

    fn pthread_mutex_init(mutex: *mut pthread_mutex_t, attributes: *const c_void);
    fn pthread_mutex_destroy(mutex: *mut pthread_mutex_t);
    fn pthread_mutex_lock(mutex: *mut pthread_mutex_t);
    fn pthread_mutex_trylock(mutex: *mut pthread_mutex_t);
    fn pthread_mutex_timedlock(mutex: *mut pthread_mutex_t, until: *const timespec);
    fn pthread_mutex_clocklock(mutex: *mut pthread_mutex_t, clock: clockid_t, until: *const timespec);
    fn pthread_mutex_unlock(mutex: *mut pthread_mutex_t);
    fn mtx_init(mutex: *mut pthread_mutex_t, kind: c_int);

    fn pthread_rwlock_init(lock: *mut pthread_rwlock_t, attributes: *const c_void);
    fn pthread_rwlock_destroy(lock: *mut pthread_rwlock_t);
    fn pthread_rwlock_rdlock(lock: *mut pthread_rwlock_t);
    fn pthread_rwlock_tryrdlock(lock: *mut pthread_rwlock_t);
    fn pthread_rwlock_timedrdlock(lock: *mut pthread_rwlock_t, until: *const timespec);
    fn pthread_rwlock_clockrdlock(lock: *mut pthread_rwlock_t, clock: clockid_t, until: *const timespec);
    fn pthread_rwlock_wrlock(lock: *mut pthread_rwlock_t);
    fn pthread_rwlock_trywrlock(lock: *mut pthread_rwlock_t);
    fn pthread_rwlock_timedwrlock(lock: *mut pthread_rwlock_t, until: *const timespec);
    fn pthread_rwlock_clockwrlock(lock: *mut pthread_rwlock_t, clock: clockid_t, until: *const timespec);
    fn pthread_rwlock_unlock(lock: *mut pthread_rwlock_t);

    fn pthread_spin_init(lock: *mut pthread_spinlock_t, shared: c_int);
    fn pthread_spin_destroy(lock: *mut pthread_spinlock_t);
    fn pthread_spin_lock(lock: *mut pthread_spinlock_t);
    fn pthread_spin_trylock(lock: *mut pthread_spinlock_t);
    fn pthread_spin_unlock(lock: *mut pthread_spinlock_t);

    fn pthread_cond_wait(condvar: *mut pthread_cond_t, mutex: *mut pthread_mutex_t);
    fn pthread_cond_timedwait(condvar: *mut pthread_cond_t, mutex: *mut pthread_mutex_t, until: *const timespec);
    fn pthread_cond_clockwait(condvar: *mut pthread_cond_t, mutex: *mut pthread_mutex_t, clock: clockid_t, until: *const timespec);

    fn posix_spawn(child: *mut pid_t, path: *const c_char, actions: *const c_void, attributes: *const c_void, arguments: Strings, environment: Strings);
    fn posix_spawnp(child: *mut pid_t, name: *const c_char, actions: *const c_void, attributes: *const c_void, arguments: Strings, environment: Strings);

    fn __register_atfork(prepare: Handler, parent: Handler, child: Handler, library: *mut c_void);
    fn pthread_key_create(key: *mut pthread_key_t, destructor: Destructor);
    fn pthread_sigmask(how: c_int, set: *const sigset_t, earlier: *mut sigset_t);
    fn pthread_cancel(thread: pthread_t);
    fn dlclose(library: *mut c_void);
}

next! {
    returning c_int, or unsupported(-1);

    fn execve(path: *const c_char, arguments: Strings, environment: Strings);
    fn execveat(directory: c_int, path: *const c_char, arguments: Strings, environment: Strings, flags: c_int);
    fn execvpe(name: *const c_char, arguments: Strings, environment: Strings);
    fn fexecve(file: c_int, arguments: Strings, environment: Strings);
    fn system(command: *const c_char);

    fn sigaction(signal: c_int, action: *const libc::sigaction, earlier: *mut libc::sigaction);
    fn sigprocmask(how: c_int, set: *const sigset_t, earlier: *mut sigset_t);
}

next! {
    returning sighandler_t, or unsupported(libc::SIG_ERR);

    fn signal(number: c_int, handler: sighandler_t);
    fn sysv_signal(number: c_int, handler: sighandler_t);
    fn sigset(number: c_int, handler: sighandler_t);
}

next! {
    returning *mut libc::FILE, or unsupported(ptr::null_mut());

    fn popen(command: *const c_char, mode: *const c_char);
}

/// The entries of an array, or none for a null pointer.
///
/// # Safety
///
/// `list` is null, or null-terminated and unchanged for `'a`.
pub unsafe fn strings<'a>(list: Strings) -> &'a [*const c_char] {
    if list.is_null() {
        return &[];
    }
    // SAFETY: the count stops at the terminator.
    unsafe {
        let length = (0..).take_while(|&index| !(*list.add(index)).is_null());
        slice::from_raw_parts(list, length.count())
    }
}

/// The bytes of a C string, or none for a null pointer.
///
/// # Safety
///
/// `string` is null, or terminated and unchanged for `'a`.
pub unsafe fn bytes<'a>(string: *const c_char) -> &'a [u8] {
    if string.is_null() {
        &[]
    } else {
        // SAFETY: the caller's promise.
        unsafe { CStr::from_ptr(string) }.to_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    next! {
        returning c_int, or unsupported(-1);

        fn no_such_function();
    }

    #[test]
    fn an_absent_function_fails_with_enosys() {
        // SAFETY: there is no function to have a contract.
        assert_eq!(unsafe { no_such_function() }, -1);
        let error = std::io::Error::last_os_error();
        assert_eq!(error.raw_os_error(), Some(libc::ENOSYS));
    }
}
