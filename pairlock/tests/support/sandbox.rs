//! Takes `membarrier` away from a test, as a container or a browser might.

use std::env;
use std::io;
use std::process::Command;
use std::thread;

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
    let step = |code: u32, k: u32, skip_if_false| libc::sock_filter {
        code: code as u16,
        jt: 0,
        jf: skip_if_false,
        k,
    };
    let mut steps = [
        step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
        step(
            libc::BPF_JMP | libc::BPF_JEQ,
            libc::SYS_membarrier as u32,
            1,
        ),
        step(libc::BPF_RET, verdict as u32, 0),
        step(libc::BPF_RET, libc::SECCOMP_RET_ALLOW, 0),
    ];
    let program = libc::sock_fprog {
        len: steps.len() as u16,
        filter: steps.as_mut_ptr(),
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

/// Whether this thread could use the private expedited barrier.
pub fn has_barrier() -> bool {
    // SAFETY: command 0 only lists the commands.
    let commands = unsafe { libc::syscall(libc::SYS_membarrier, 0, 0, 0) };
    commands > 0 && commands & 1 << 3 != 0
}

/// Runs the tests that `arguments` select in a process that is refused the barrier from its start.
pub fn rerun_without_barrier(arguments: &[&str]) {
    let refused = || {
        enter(Verdict::Refuse);
        assert!(!has_barrier());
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

fn rerun(arguments: &[&str]) {
    let mut tests = Command::new(env::current_exe().unwrap());
    let output = tests.args(arguments).env(INSIDE, "1").output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(
        output.status.success() && !report.contains("ok. 0 passed"),
        "{}\n{report}{}",
        output.status,
        String::from_utf8_lossy(&output.stderr)
    );
}
