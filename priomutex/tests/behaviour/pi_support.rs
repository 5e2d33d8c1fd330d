//! What the tests of priority inheritance ask of the kernel.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::Scope;
use std::{fs, mem};

use crate::support::wait_until;

/// Runs `body` on a new thread, and returns the thread's id once it is blocked on a `PiMutex` or a
/// `PiCondvar`, or has ended.
pub fn spawn_blocked<'scope>(
    scope: &'scope Scope<'scope, '_>,
    body: impl FnOnce() + Send + 'scope,
) -> libc::pid_t {
    let id = Arc::new(AtomicI32::new(0));
    let own_id = Arc::clone(&id);
    let thread = scope.spawn(move || {
        // SAFETY: `gettid` takes no arguments.
        own_id.store(unsafe { libc::syscall(libc::SYS_gettid) } as i32, Relaxed);
        body();
    });
    wait_until(|| thread.is_finished() || is_blocked(id.load(Relaxed)));
    id.load(Relaxed)
}

fn is_blocked(thread: libc::pid_t) -> bool {
    // The number of the system call that the thread sleeps in, and then its arguments.
    let call = fs::read_to_string(format!("/proc/self/task/{thread}/syscall")).unwrap_or_default();
    let operation = call.split(' ').nth(2);
    [
        libc::FUTEX_LOCK_PI,
        libc::FUTEX_LOCK_PI2,
        libc::FUTEX_WAIT_REQUEUE_PI,
    ]
    .map(|operation| format!("{:#x}", operation | libc::FUTEX_PRIVATE_FLAG))
    .iter()
    .any(|blocking| operation == Some(blocking))
}

/// Makes one futex operation fail on this thread from now on. Returns whether it could.
pub fn refuse_futex(operation: i32, error: i32) -> bool {
    let step = |code: u32, skip_unless: u8, k: u32| libc::sock_filter {
        code: code as u16,
        jt: 0,
        jf: skip_unless,
        k,
    };
    let load = |offset: usize| step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, offset as u32);
    let require = |value: u32, skip| step(libc::BPF_JMP | libc::BPF_JEQ, skip, value);
    let low_half = if cfg!(target_endian = "big") { 4 } else { 0 };
    let mut filter = [
        load(mem::offset_of!(libc::seccomp_data, nr)),
        require(libc::SYS_futex as u32, 3),
        load(mem::offset_of!(libc::seccomp_data, args) + 8 + low_half),
        require((operation | libc::FUTEX_PRIVATE_FLAG) as u32, 1),
        step(libc::BPF_RET, 0, libc::SECCOMP_RET_ERRNO | error as u32),
        step(libc::BPF_RET, 0, libc::SECCOMP_RET_ALLOW),
    ];
    let program = libc::sock_fprog {
        len: filter.len() as u16,
        filter: filter.as_mut_ptr(),
    };
    let (on, mode) = (
        1 as libc::c_ulong,
        libc::c_ulong::from(libc::SECCOMP_MODE_FILTER),
    );
    // SAFETY: the kernel copies `program`, and both settings affect only this thread.
    let is_installed = unsafe {
        libc::prctl(libc::PR_SET_NO_NEW_PRIVS, on, 0_usize, 0_usize, 0_usize) == 0
            && libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const program) == 0
    };
    is_installed || skip("seccomp")
}

/// Puts this thread under `SCHED_FIFO`, where a greater priority is more urgent. Returns whether it
/// could.
pub fn run_at(priority: i32) -> bool {
    // SAFETY: zeroes are a valid `sched_param`, and the call affects only this thread.
    let error = unsafe {
        let mut parameters: libc::sched_param = mem::zeroed();
        parameters.sched_priority = priority;
        libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &parameters)
    };
    error == 0 || skip("SCHED_FIFO")
}

/// Pins this thread, and those that it goes on to start, to the core that it is on.
pub fn stay_on_this_core() {
    // SAFETY: zeroes are an empty set, and the call affects only this thread.
    unsafe {
        let mut cores: libc::cpu_set_t = mem::zeroed();
        libc::CPU_SET(libc::sched_getcpu() as usize, &mut cores);
        assert_eq!(libc::sched_setaffinity(0, size_of_val(&cores), &cores), 0);
    }
}

/// Writes past the test harness, which would hide what a passing test prints.
fn skip(feature: &str) -> bool {
    _ = writeln!(io::stderr(), "skipped a test: {feature} is refused here");
    false
}
