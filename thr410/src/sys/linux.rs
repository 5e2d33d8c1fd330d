//! The calls to Linux that loom has no need to model.
//!
//! The course's C library has no `read`, `write`, `close`, `signal` or `raise`, so its programs use
//! those names for their own globals, and the linker would send our calls there. This crate
//! therefore calls none of them, not even through `std`.

use std::ffi::{CString, c_int, c_void};
use std::{iter, mem, ptr};

/// The kernel's id for a thread, without a system call.
///
/// Linux defines the id of a thread's processor-time clock as `!tid << 3`, plus flags in the low
/// bits. The C library computes that from an id that it has had since `clone` returned.
///
/// # Safety
///
/// The thread has not exited.
pub(crate) unsafe fn tid_of(thread: libc::pthread_t) -> i32 {
    let mut clock = 0;
    // SAFETY: the caller vouches for the thread.
    unsafe { libc::pthread_getcpuclockid(thread, &mut clock) };
    !(clock >> 3)
}

/// The kernel's id for the calling thread.
pub(crate) fn gettid() -> i32 {
    // SAFETY: the calling thread is running.
    unsafe { tid_of(libc::pthread_self()) }
}

/// Whether this process has a thread with this id that has not begun to exit.
pub(crate) fn is_alive(tid: i32) -> bool {
    // A thread exists for a moment after `pthread_join` has returned. Only its flags tell.
    const PF_EXITING: u64 = 4;
    match stat_field(&format!("task/{tid}/stat"), 9) {
        Some(flags) => flags & PF_EXITING == 0,
        None => exists(tid),
    }
}

/// Whether this process has a thread with this id, even one that is exiting.
pub(crate) fn exists(tid: i32) -> bool {
    // SAFETY: signal 0 checks for the thread and sends nothing.
    unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), tid, 0) == 0 }
}

/// The signals that only a running thread brings on itself.
const OWN_SIGNALS: [c_int; 5] = [
    libc::SIGABRT,
    libc::SIGBUS,
    libc::SIGFPE,
    libc::SIGILL,
    libc::SIGSEGV,
];

/// Holds back all other signals from the calling thread, until it is dropped.
pub(crate) struct SignalsBlocked(libc::sigset_t);

impl SignalsBlocked {
    pub(crate) fn new() -> Self {
        // SAFETY: zeroes are a valid set of signals.
        unsafe {
            let (mut blocked, mut before) = mem::zeroed();
            libc::sigfillset(&mut blocked);
            for signal in OWN_SIGNALS {
                libc::sigdelset(&mut blocked, signal);
            }
            libc::pthread_sigmask(libc::SIG_BLOCK, &blocked, &mut before);
            Self(before)
        }
    }
}

impl Drop for SignalsBlocked {
    fn drop(&mut self) {
        // SAFETY: the set is one that the kernel gave us.
        unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, ptr::null_mut()) };
    }
}

/// How many threads the process has, unless `/proc` is missing.
pub(crate) fn thread_count() -> Option<usize> {
    // Every thread's file has the count. The process's own is made up by qemu-user, and says 0.
    stat_field(&format!("task/{}/stat", gettid()), 20)?
        .try_into()
        .ok()
}

/// A field of a `stat` file, by its number in `proc(5)`.
fn stat_field(file: &str, number: usize) -> Option<u64> {
    let stat = read_proc(file)?;
    // The second field is a name in brackets, which may hold anything.
    let (_, fields) = stat.rsplit_once(')')?;
    fields.split_whitespace().nth(number - 3)?.parse().ok()
}

/// What the process does about a signal: `SIG_DFL`, `SIG_IGN` or a handler's address.
fn disposition(signal: c_int) -> libc::sighandler_t {
    // SAFETY: zeroes are a valid `sigaction`, and stay if the call fails.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action);
        action.sa_sigaction
    }
}

/// Whether the process handles a signal that could arrive while every thread sleeps.
pub(crate) fn may_a_signal_wake() -> bool {
    let is_handled = |signal| !matches!(disposition(signal), libc::SIG_DFL | libc::SIG_IGN);
    (1..=libc::SIGRTMAX()).any(|signal| !OWN_SIGNALS.contains(&signal) && is_handled(signal))
}

/// Has `handler` called at the first `SIGABRT`, unless the program has its own plans for that.
///
/// # Safety
///
/// The handler is safe to call in a signal.
pub(crate) unsafe fn on_abort(handler: extern "C" fn(c_int)) {
    if disposition(libc::SIGABRT) == libc::SIG_DFL {
        // SAFETY: zeroes are a valid `sigaction`, and the caller vouches for the handler.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = handler as usize;
            action.sa_flags = libc::SA_RESETHAND;
            libc::sigaction(libc::SIGABRT, &action, ptr::null_mut());
        }
    }
}

/// Has the C library's `exit` call `handler` with the status and a null. Only glibc can.
pub fn on_exit(handler: extern "C" fn(c_int, *mut c_void)) {
    #[cfg(target_env = "gnu")]
    {
        unsafe extern "C" {
            fn on_exit(handler: extern "C" fn(c_int, *mut c_void), argument: *mut c_void) -> c_int;
        }
        // SAFETY: the handler is a safe function.
        unsafe { on_exit(handler, ptr::null_mut()) };
    }
    let _ = handler;
}

/// Ends the process without running its exit handlers.
pub(crate) fn exit_at_once(status: c_int) -> ! {
    // SAFETY: no preconditions.
    unsafe { libc::_exit(status) }
}

type ForkHandler = unsafe extern "C" fn();

/// Has every `fork` call `in_child` in the child, and the pair before it and in the parent.
///
/// # Safety
///
/// The handlers may be called at those moments.
pub(crate) unsafe fn on_fork(in_parent: Option<(ForkHandler, ForkHandler)>, in_child: ForkHandler) {
    let (before, after) = in_parent.unzip();
    // SAFETY: the caller's.
    unsafe { libc::pthread_atfork(before, after, Some(in_child)) };
}

/// The text of a file in `/proc/self`.
pub(crate) fn read_proc(name: &str) -> Option<String> {
    let path = CString::new(format!("/proc/self/{name}")).ok()?;
    // SAFETY: both are C strings. The stream is used only if it opened, and is closed last.
    unsafe {
        let stream = libc::fopen(path.as_ptr(), c"re".as_ptr());
        if stream.is_null() {
            return None;
        }
        let bytes: Vec<u8> = iter::from_fn(|| libc::fgetc(stream).try_into().ok()).collect();
        libc::fclose(stream);
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }
}

/// Writes without allocating or locking, as a signal handler must.
pub(crate) fn write_to_stderr(text: &[u8]) {
    // SAFETY: the slice holds that many bytes.
    unsafe {
        libc::syscall(
            libc::SYS_write,
            libc::STDERR_FILENO,
            text.as_ptr(),
            text.len(),
        )
    };
}

/// Sends the calling thread a signal.
pub fn raise(signal: c_int) {
    // SAFETY: the calling thread is running.
    unsafe { libc::pthread_kill(libc::pthread_self(), signal) };
}

/// Has a function called as each thread that asks for it exits: whether it returns or calls
/// `pthread_exit`, and after the destructors of its `thread_local!`s.
pub(crate) struct ExitHook(libc::pthread_key_t);

impl ExitHook {
    /// Fails with an `errno`.
    pub(crate) fn new(on_exit: unsafe extern "C" fn(*mut c_void)) -> Result<Self, c_int> {
        let mut key = 0;
        // SAFETY: `on_exit` is called only with what `arm` is given.
        match unsafe { libc::pthread_key_create(&mut key, Some(on_exit)) } {
            0 => Ok(Self(key)),
            code => Err(code),
        }
    }

    /// # Safety
    ///
    /// `argument` is not null, and the function may be called with it when this thread exits.
    pub(crate) unsafe fn arm(&self, argument: *mut c_void) {
        // SAFETY: the key is never deleted.
        let code = unsafe { libc::pthread_setspecific(self.0, argument) };
        assert_eq!(code, 0, "no memory for a thread's exit hook");
    }
}
