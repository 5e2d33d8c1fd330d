//! The functions that the hooks stand in front of.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use libc::{
    clockid_t, pid_t, pthread_cond_t, pthread_key_t, pthread_mutex_t, pthread_rwlock_t,
    pthread_spinlock_t, timespec,
};

use crate::loader;

pub type Handler = Option<extern "C" fn()>;
pub type Destructor = Option<extern "C" fn(*mut c_void)>;
/// A null-terminated array of strings.
pub type Strings = *const *const c_char;

/// Defines each function as a jump through a slot, which its first call fills. Hooks run before any
/// constructor, so nothing can be looked up ahead of them. Each has its C namesake's contract.
macro_rules! next {
    ($(fn $name:ident($($argument:ident: $type:ty),*);)*) => {$(
        #[inline(always)]
        pub unsafe fn $name($($argument: $type),*) -> c_int {
            static SLOT: AtomicPtr<c_void> = AtomicPtr::new(bind as *mut c_void);

            unsafe extern "C" fn bind($($argument: $type),*) -> c_int {
                let Some(found) = loader::next_function(stringify!($name)) else { return libc::ENOSYS };
                SLOT.store(found.as_ptr(), Relaxed);
                // SAFETY: the caller's promises are unchanged.
                unsafe { $name($($argument),*) }
            }

            type Function = unsafe extern "C" fn($($type),*) -> c_int;
            // SAFETY: the slot holds `bind` or the C function, and both have this type.
            unsafe { mem::transmute::<*mut c_void, Function>(SLOT.load(Relaxed))($($argument),*) }
        }
    )*};
}

next! {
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

    fn execve(path: *const c_char, arguments: Strings, environment: Strings);
    fn execvpe(name: *const c_char, arguments: Strings, environment: Strings);
    fn fexecve(file: c_int, arguments: Strings, environment: Strings);
    fn posix_spawn(child: *mut pid_t, path: *const c_char, actions: *const c_void, attributes: *const c_void, arguments: Strings, environment: Strings);
    fn posix_spawnp(child: *mut pid_t, name: *const c_char, actions: *const c_void, attributes: *const c_void, arguments: Strings, environment: Strings);

    fn __register_atfork(prepare: Handler, parent: Handler, child: Handler, library: *mut c_void);
    fn pthread_key_create(key: *mut pthread_key_t, destructor: Destructor);
    fn dlclose(library: *mut c_void);
}

/// Runs `work`, which makes calls that are cancellation points, where the program expects none.
pub fn uncancelled<R>(work: impl FnOnce() -> R) -> R {
    const DISABLE: c_int = 1;
    unsafe extern "C" {
        fn pthread_setcancelstate(state: c_int, previous: &mut c_int) -> c_int;
    }
    let mut state = 0;
    // SAFETY: the state is a valid one.
    unsafe { pthread_setcancelstate(DISABLE, &mut state) };
    let result = work();
    // SAFETY: the state is the one that the first call gave.
    unsafe { pthread_setcancelstate(state, &mut 0) };
    result
}

/// The bytes of a C string, or none for a null pointer.
///
/// # Safety
///
/// `string` is null, or terminated and unchanged for `'a`.
pub unsafe fn bytes<'a>(string: *const c_char) -> &'a [u8] {
    // SAFETY: the caller's promise.
    if string.is_null() {
        &[]
    } else {
        unsafe { CStr::from_ptr(string) }.to_bytes()
    }
}
