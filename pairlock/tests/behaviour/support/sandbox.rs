//! Runs a test in another process, which may be refused `membarrier` as in a container or a browser.

use std::env;
use std::io;
use std::mem::offset_of;
use std::panic::{self, AssertUnwindSafe};
use std::process::Command;
use std::thread;

// The commands of membarrier(2).
const QUERY: u32 = 0;
pub const GLOBAL: u32 = 1 << 0;
pub const PRIVATE_EXPEDITED: u32 = 1 << 3;

const INSIDE: &str = "PAIRLOCK_TEST_IN_OWN_PROCESS";

/// What happens to a thread that calls `membarrier`.
#[derive(Clone, Copy)]
#[repr(u32)]
pub enum Verdict {
    Refuse = libc::SECCOMP_RET_ERRNO | libc::EPERM as u32,
    Kill = libc::SECCOMP_RET_KILL_PROCESS,
}

/// Applies `verdict` to this thread, and to the threads and processes that it goes on to start.
pub fn enter(verdict: Verdict) {
    filter(&[(0, libc::SYS_membarrier as u32)], verdict);
}

/// Like [`enter`], for one command alone.
pub fn enter_for(command: u32, verdict: Verdict) {
    let low_half = if cfg!(target_endian = "big") { 4 } else { 0 };
    let argument = (offset_of!(libc::seccomp_data, args) + low_half) as u32;
    let call = (0, libc::SYS_membarrier as u32);
    filter(&[call, (argument, command)], verdict);
}

/// Applies `verdict` to each call whose `seccomp_data` has all these words at these offsets.
fn filter(words: &[(u32, u32)], verdict: Verdict) {
    let allow_unless = |&(offset, word)| {
        [
            step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset, 0),
            step(libc::BPF_JMP | libc::BPF_JEQ, word, 1),
            step(libc::BPF_RET, libc::SECCOMP_RET_ALLOW, 0),
        ]
    };
    let mut steps: Vec<_> = words.iter().flat_map(allow_unless).collect();
    steps.push(step(libc::BPF_RET, verdict as u32, 0));
    install(&steps);
}

const fn step(code: u32, k: u32, skip_if_true: u8) -> libc::sock_filter {
    libc::sock_filter {
        code: code as u16,
        jt: skip_if_true,
        jf: 0,
        k,
    }
}

fn install(steps: &[libc::sock_filter]) {
    let program = libc::sock_fprog {
        len: steps.len() as u16,
        filter: steps.as_ptr().cast_mut(),
    };
    let (yes, no): (libc::c_ulong, libc::c_ulong) = (1, 0);
    let mode = libc::c_ulong::from(libc::SECCOMP_MODE_FILTER);
    // SAFETY: the only pointer is to `program`, which outlives the call along with its steps.
    let entered = unsafe {
        libc::prctl(libc::PR_SET_NO_NEW_PRIVS, yes, no, no, no) == 0
            && libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const program) == 0
    };
    assert!(entered, "no seccomp filter: {}", io::Error::last_os_error());
}

/// Whether the kernel tells this thread that it has all these commands.
pub fn offers(commands: u32) -> bool {
    u32::try_from(membarrier(QUERY)).is_ok_and(|offered| offered & commands == commands)
}

/// Whether this thread can run `command`.
pub fn runs(command: u32) -> bool {
    membarrier(command) == 0
}

fn membarrier(command: u32) -> libc::c_long {
    // SAFETY: the call takes no pointer and changes no memory.
    unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) }
}

/// Whether `body` returns in a forked child. Every other thread must be at rest.
pub fn passes_in_a_fork(body: impl FnOnce()) -> bool {
    let mut status = 0;
    // SAFETY: threads at rest hold no lock that the child needs, and the child never returns.
    unsafe {
        let child = libc::fork();
        assert!(child >= 0, "no fork: {}", io::Error::last_os_error());
        if child == 0 {
            libc::alarm(super::DEADLINE.as_secs() as u32);
            libc::_exit(panic::catch_unwind(AssertUnwindSafe(body)).is_err().into());
        }
        libc::waitpid(child, &mut status, 0) == child && status == 0
    }
}

/// Whether `body` returns in a forked child that any system call but its exit would kill.
pub fn makes_no_system_call(body: impl FnOnce()) -> bool {
    passes_in_a_fork(|| {
        const ANY_BUT_EXIT: [libc::sock_filter; 4] = [
            step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
            step(
                libc::BPF_JMP | libc::BPF_JEQ,
                libc::SYS_exit_group as u32,
                1,
            ),
            step(libc::BPF_RET, Verdict::Kill as u32, 0),
            step(libc::BPF_RET, libc::SECCOMP_RET_ALLOW, 0),
        ];
        install(&ANY_BUT_EXIT);
        body();
    })
}

/// Runs the tests that `arguments` select in a process that is refused the barrier from its start.
pub fn rerun_without_barrier(arguments: &[&str]) {
    let refused = || {
        enter(Verdict::Refuse);
        assert!(!offers(PRIVATE_EXPEDITED));
        rerun(arguments);
    };
    thread::scope(|scope| scope.spawn(refused).join().unwrap());
}

/// Runs `body`, which is all of the test `name`, in a process that has never used a lock.
pub fn in_own_process(name: &str, body: fn()) {
    if env::var_os(INSIDE).is_some() {
        super::within(super::DEADLINE, body);
    } else {
        rerun(&["--exact", name]);
    }
}

/// This program again, under the emulator that `TEST_EMULATOR` names if there is one.
fn this_program() -> Command {
    let program = env::current_exe().unwrap();
    let Some(emulator) = env::var_os("TEST_EMULATOR") else {
        return Command::new(program);
    };
    let mut command = Command::new(emulator);
    command.arg(program);
    command
}

fn rerun(arguments: &[&str]) {
    let mut tests = this_program();
    let output = tests.args(arguments).env(INSIDE, "1").output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(
        output.status.success() && !report.contains("ok. 0 passed"),
        "{}\n{report}{}",
        output.status,
        String::from_utf8_lossy(&output.stderr)
    );
}
