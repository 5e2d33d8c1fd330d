//! The functions that the hooks stand in front of.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::num::NonZero;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::Relaxed};
use std::{mem, ptr, slice};

use libc::{
    clockid_t, pid_t, pthread_cond_t, pthread_key_t, pthread_mutex_t, pthread_rwlock_t,
    pthread_spinlock_t, pthread_t, sem_t, sighandler_t, sigset_t, timespec,
};
use once_cell::race::OnceNonZeroUsize;

use super::errno::unsupported;
use super::{loader, stand_in};

pub type Handler = Option<extern "C" fn()>;
pub type Routine = unsafe extern "C" fn(*mut c_void) -> *mut c_void;
pub type Visitor = unsafe extern "C" fn(*mut libc::dl_phdr_info, usize, *mut c_void) -> c_int;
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
        slot.store(find(name), Relaxed);
    }
    slot.load(Relaxed)
}

#[cold]
fn find(name: &str) -> Address {
    let found = loader::next_function(name);
    found
        .unwrap_or_else(|| panic!("lockorder: no loaded library defines {name}"))
        .as_ptr()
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

    fn pthread_cond_init(condvar: *mut pthread_cond_t, attributes: *const c_void);
    fn pthread_cond_destroy(condvar: *mut pthread_cond_t);
    fn pthread_cond_signal(condvar: *mut pthread_cond_t);
    fn pthread_cond_broadcast(condvar: *mut pthread_cond_t);

    fn pthread_barrier_init(barrier: *mut c_void, attributes: *const c_void, count: c_uint);
    fn pthread_barrier_destroy(barrier: *mut c_void);
    fn pthread_barrier_wait(barrier: *mut c_void);

    fn pthread_once(control: *mut u32, routine: extern "C" fn());

    fn pthread_create(handle: *mut pthread_t, attributes: *const c_void, routine: Routine, argument: *mut c_void);
    fn thrd_create(handle: *mut pthread_t, routine: Routine, argument: *mut c_void);
    fn pthread_join(handle: pthread_t, result: *mut *mut c_void);
    fn pthread_tryjoin_np(handle: pthread_t, result: *mut *mut c_void);
    fn pthread_timedjoin_np(handle: pthread_t, result: *mut *mut c_void, until: *const timespec);
    fn pthread_clockjoin_np(handle: pthread_t, result: *mut *mut c_void, clock: clockid_t, until: *const timespec);

    fn posix_spawn(child: *mut pid_t, path: *const c_char, actions: *const c_void, attributes: *const c_void, arguments: Strings, environment: Strings);
    fn posix_spawnp(child: *mut pid_t, name: *const c_char, actions: *const c_void, attributes: *const c_void, arguments: Strings, environment: Strings);

    fn __register_atfork(prepare: Handler, parent: Handler, child: Handler, library: *mut c_void);
    fn pthread_key_create(key: *mut pthread_key_t, destructor: Destructor);
    fn pthread_sigmask(how: c_int, set: *const sigset_t, earlier: *mut sigset_t);
    fn pthread_cancel(thread: pthread_t);
    fn dlclose(library: *mut c_void);
    fn dl_iterate_phdr(visit: Option<Visitor>, argument: *mut c_void);
}

next! {
    returning c_int, or unsupported(-1);

    fn execve(path: *const c_char, arguments: Strings, environment: Strings);
    fn execveat(directory: c_int, path: *const c_char, arguments: Strings, environment: Strings, flags: c_int);
    fn execvpe(name: *const c_char, arguments: Strings, environment: Strings);
    fn fexecve(file: c_int, arguments: Strings, environment: Strings);
    fn system(command: *const c_char);

    fn sem_init(semaphore: *mut sem_t, shared: c_int, permits: c_uint);
    fn sem_destroy(semaphore: *mut sem_t);
    fn sem_close(semaphore: *mut sem_t);
    fn sem_post(semaphore: *mut sem_t);
    fn sem_wait(semaphore: *mut sem_t);
    fn sem_trywait(semaphore: *mut sem_t);
    fn sem_timedwait(semaphore: *mut sem_t, until: *const timespec);
    fn sem_clockwait(semaphore: *mut sem_t, clock: clockid_t, until: *const timespec);

    fn ftrylockfile(stream: *mut c_void);
    fn fclose(stream: *const c_void);
    fn pclose(stream: *const c_void);
    fn fputc(byte: c_int, stream: *const c_void);
    fn putc(byte: c_int, stream: *const c_void);
    fn putchar(byte: c_int);
    fn fputs(text: *const c_char, stream: *const c_void);
    fn fgetc(stream: *const c_void);
    fn getc(stream: *const c_void);
    fn getchar();

    fn clock_gettime(clock: clockid_t, time: *mut timespec);
    fn sigaction(signal: c_int, action: *const libc::sigaction, earlier: *mut libc::sigaction);
    fn __sigaction(signal: c_int, action: *const libc::sigaction, earlier: *mut libc::sigaction);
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

next! {
    returning usize, or unsupported(0);

    fn fwrite(from: *const c_void, size: usize, count: usize, stream: *const c_void);
    fn fread(into: *mut c_void, size: usize, count: usize, stream: *const c_void);
}

next! {
    returning (), or Default::default();

    fn flockfile(stream: *mut c_void);
    fn funlockfile(stream: *mut c_void);
    fn free(block: *mut c_void);
}

next! {
    returning *mut c_void, or unsupported(ptr::null_mut());

    fn dlopen(path: *const c_char, flags: c_int);
    fn dlsym(library: *mut c_void, name: *const c_char);
    fn malloc(size: usize);
    fn calloc(count: usize, size: usize);
    fn realloc(block: *mut c_void, size: usize);
}

/// Like `next!`, for the functions of a library that may come by `dlopen`, or never. Until one does,
/// a call goes to the function of the same name in `stand_in`. The first library to define one
/// serves every caller, so `before_unload` sees to it that it stays.
macro_rules! optional {
    ($(fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {
        #[allow(non_upper_case_globals)]
        mod slots {
            use super::*;
            $(pub static $name: AtomicPtr<c_void> = AtomicPtr::new(ptr::null_mut());)*
            pub static ALL: &[(&AtomicPtr<c_void>, &str)] = &[$((&$name, stringify!($name))),*];
        }

        $(
            #[inline]
            pub unsafe fn $name($($argument: $type),*) $(-> $result)? {
                type Function = unsafe extern "C" fn($($type),*) $(-> $result)?;
                let known = bound(&slots::$name);
                // SAFETY: the C function has this type, and both have the caller's contract.
                unsafe {
                    match known.or_else(|| bind_optional(&slots::$name, stringify!($name))) {
                        Some(found) => mem::transmute::<Address, Function>(found.as_ptr())($($argument),*),
                        None => stand_in::$name($($argument),*),
                    }
                }
            }
        )*
    };
}

/// Whether the program has ever called `dlclose`.
static UNLOADS: AtomicBool = AtomicBool::new(false);

/// Runs `search` over the list of libraries. It takes the list's lock only in a program that
/// unloads them, since a hook that waits for that lock could close a cycle of its own.
pub fn search_libraries<R>(search: impl Fn() -> Option<R>) -> Option<R> {
    if !UNLOADS.load(Relaxed) {
        return search();
    }
    let mut found = None;
    with_library_list(|| found = search());
    found
}

/// In the slot of a function that has been searched for in vain.
const ABSENT: Address = ptr::without_provenance_mut(1);

/// The recursive lock that the loader holds throughout a `dlopen` or `dlclose`, once that is known.
pub static LOAD_LOCK: AtomicPtr<pthread_mutex_t> = AtomicPtr::new(ptr::null_mut());

#[inline]
fn bound(slot: &AtomicPtr<c_void>) -> Option<ptr::NonNull<c_void>> {
    ptr::NonNull::new(slot.load(Relaxed)).filter(|it| it.as_ptr() != ABSENT)
}

#[cold]
fn bind_optional(slot: &AtomicPtr<c_void>, name: &str) -> Option<ptr::NonNull<c_void>> {
    let lock = LOAD_LOCK.load(Relaxed);
    if slot.load(Relaxed) != ABSENT || lock.is_null() {
        search_libraries(|| take_over(slot, name));
        _ = slot.compare_exchange(ptr::null_mut(), ABSENT, Relaxed, Relaxed);
        return bound(slot);
    }
    // Every call of a stand-in comes here, and searches to the end of the list. A library there may be
    // half loaded, and is unloaded if its `dlopen` fails. So the search is made only while the loader
    // is idle, and never waits for that.
    // SAFETY: the loader's lock is never freed, and this thread unlocks only what it has locked.
    unsafe {
        if pthread_mutex_trylock(lock) == 0 {
            take_over(slot, name);
            pthread_mutex_unlock(lock);
        }
    }
    bound(slot)
}

/// Binds a function if it is there. It may sleep, and only its real partner wakes it, so those that
/// have had a stand-in are bound first.
fn take_over(slot: &AtomicPtr<c_void>, name: &str) -> Option<ptr::NonNull<c_void>> {
    loader::next_function(name)?;
    let stood_in = (slots::ALL.iter()).filter(|(slot, _)| slot.load(Relaxed) == ABSENT);
    stood_in.for_each(|&(slot, name)| _ = bind_now(slot, name));
    bind_now(slot, name)
}

fn bind_now(slot: &AtomicPtr<c_void>, name: &str) -> Option<ptr::NonNull<c_void>> {
    loader::next_function(name).inspect(|it| slot.store(it.as_ptr(), Relaxed))
}

/// Whether `name` is a function that would not be there without this library.
pub fn is_only_ours(name: &str) -> bool {
    // `g_once_init_enter_pointer` and its partner use the slots of their older namesakes.
    let older = (name.strip_suffix("_pointer")).filter(|it| it.starts_with("g_once_init"));
    (slots::ALL.iter()).any(|&(_, ours)| ours == older.unwrap_or(name))
        && search_libraries(|| loader::is_defined_elsewhere(name).then_some(())).is_none()
}

/// Bit `n` says whether function `n` came with a library loaded at start-up, which is never unloaded.
static PERMANENT: OnceNonZeroUsize = OnceNonZeroUsize::new();

/// Comes before any call that loads or unloads a library. It binds the functions that are there
/// already, so that their hooks never need the list's lock.
pub fn before_change() {
    PERMANENT.get_or_init(|| {
        let bits = (slots::ALL.iter().enumerate())
            .map(|(n, &(slot, name))| usize::from(bind_now(slot, name).is_some()) << n);
        NonZero::new(bits.sum::<usize>() | 1 << 63).expect("the top bit is set")
    });
}

/// Comes before `dlclose`. It binds the other functions now, and keeps their libraries loaded. GLib
/// and the C++ runtime are built never to be unloaded anyway.
pub fn before_unload() {
    UNLOADS.store(true, Relaxed);
    // At exit, `dlopen` would run the constructors of a permanent library again.
    let permanent = PERMANENT.get().map_or(!0, NonZero::get);
    let others = (slots::ALL.iter().enumerate()).filter(|(n, _)| permanent >> n & 1 == 0);
    for (_, &(slot, name)) in others {
        let provider =
            search_libraries(|| bind_now(slot, name).and_then(|_| loader::provider(name)));
        if let Some(path) = provider {
            // SAFETY: the path lasts while its library is loaded, and every `dlclose` comes here first.
            unsafe {
                dlopen(
                    path,
                    libc::RTLD_LAZY | libc::RTLD_NOLOAD | libc::RTLD_NODELETE,
                )
            };
        }
    }
}

/// Runs `work` while no library can be unloaded.
pub fn with_library_list(mut work: impl FnMut()) {
    unsafe extern "C" fn visit(_: *mut libc::dl_phdr_info, _: usize, work: *mut c_void) -> c_int {
        // SAFETY: the caller passed its closure.
        unsafe { (*work.cast::<&mut dyn FnMut()>())() };
        1
    }
    let mut work: &mut dyn FnMut() = &mut work;
    // SAFETY: `visit` expects such a closure.
    unsafe { dl_iterate_phdr(Some(visit), (&raw mut work).cast()) };
}

// `take_over` goes in this order, so a function that wakes comes before one that sleeps.
optional! {
    fn __cxa_guard_release(guard: *const u8);
    fn __cxa_guard_abort(guard: *const u8);
    fn __cxa_guard_acquire(guard: *const u8) -> c_int;

    fn g_mutex_init(mutex: *mut c_void);
    fn g_mutex_clear(mutex: *mut c_void);
    fn g_mutex_unlock(mutex: *mut c_void);
    fn g_mutex_trylock(mutex: *mut c_void) -> c_int;
    fn g_mutex_lock(mutex: *mut c_void);
    fn g_cond_init(condvar: *mut c_void);
    fn g_cond_clear(condvar: *mut c_void);
    fn g_cond_signal(condvar: *mut c_void);
    fn g_cond_broadcast(condvar: *mut c_void);
    fn g_cond_wait(condvar: *mut c_void, mutex: *mut c_void);
    fn g_cond_wait_until(condvar: *mut c_void, mutex: *mut c_void, until: i64) -> c_int;
    fn g_once_init_leave(value: *mut usize, result: usize);
    fn g_once_init_enter(value: *mut usize) -> c_int;
    fn g_once_impl(once: *mut u32, routine: Routine, argument: *mut c_void) -> *mut c_void;
}

/// The deadline for a brief wait. Nearly every wait for a lock ends sooner, and a deadlock that is
/// reported this much later is no worse for it.
pub fn in_a_moment() -> timespec {
    const MOMENT: i64 = 20_000_000;
    const SECOND: i64 = 1_000_000_000;
    let mut now = timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: the time is writable.
    unsafe { clock_gettime(libc::CLOCK_REALTIME_COARSE, &mut now) };
    timespec {
        tv_sec: now.tv_sec + (now.tv_nsec + MOMENT) / SECOND,
        tv_nsec: (now.tv_nsec + MOMENT) % SECOND,
    }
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
