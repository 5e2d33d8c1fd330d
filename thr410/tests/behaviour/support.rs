//! Deadlines, ways to see what another thread is doing, and processes to fail in.

use std::io::Write;
use std::process::{self, Command, Output};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{env, fs, hint, io, thread};

use thr410::{Scope, ScopedJoinHandle, Tid};

pub const SHORT: Duration = Duration::from_millis(20);
const PATIENCE: Duration = Duration::from_secs(300);

fn test_name() -> String {
    thread::current().name().unwrap().into()
}

/// Ends the process, naming the test, unless the result is dropped in time.
#[must_use]
pub fn deadline() -> mpsc::Sender<()> {
    let (name, (sender, receiver)) = (test_name(), mpsc::channel());
    thread::spawn(move || {
        if receiver.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
            let _ = writeln!(io::stderr(), "{name} hung");
            process::exit(1);
        }
    });
    sender
}

/// Runs a test that may hang, with a scope for its threads.
pub fn with_threads<'env, T>(test: impl for<'s> FnOnce(&'s Scope<'s, 'env>) -> T) -> T {
    let _deadline = deadline();
    thr410::scope(test)
}

pub fn wait_until(mut condition: impl FnMut() -> bool) {
    while !condition() {
        thread::sleep(Duration::from_micros(200));
    }
}

/// Starts a thread, and returns once it is asleep in `body`.
pub fn spawn_blocked<'s, T: Send + 's>(
    scope: &'s Scope<'s, '_>,
    body: impl FnOnce() -> T + Send + 's,
) -> ScopedJoinHandle<'s, T> {
    let (begun, has_begun) = mpsc::channel();
    let body = move || {
        begun.send(stack_pointer()).unwrap();
        body()
    };
    let thread = scope.spawn(body).unwrap();
    let top = has_begun.recv().unwrap();
    wait_until(|| is_descheduled(thread.id(), top));
    thread
}

/// Whether a thread waits on a futex in its own stack, below `top`, as only a descheduled one does.
/// To be asleep is not enough: it might be waiting for `malloc`.
fn is_descheduled(id: Tid, top: usize) -> bool {
    const WAIT: usize = (libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG) as usize;
    let call = fs::read_to_string(format!("/proc/self/task/{id}/syscall"));
    let call = call.expect("the thread should have blocked, but it ended");
    let hex = |field: &str| usize::from_str_radix(&field[2..], 16).unwrap();
    // Under an emulator, the call's number and stack pointer are the host's. Its arguments are ours.
    match call.split_whitespace().collect::<Vec<_>>()[..] {
        [_, futex, operation, _, ..] => {
            hex(operation) == WAIT && hex(futex).abs_diff(top) < 16 * 1024
        }
        _ => false,
    }
}

/// Runs the calling test again in a process of its own, where this runs `body` and exits.
pub fn in_child(body: impl FnOnce()) -> Output {
    in_child_with(&[], body)
}

/// The same, with these variables in the child's environment.
pub fn in_child_with(variables: &[(&str, &str)], body: impl FnOnce()) -> Output {
    if env::var_os("THR410_TEST_CHILD").is_some() {
        let _deadline = deadline();
        set_limit(libc::RLIMIT_CORE as _, 0);
        body();
        println!("{PASSED}");
        process::exit(0);
    }
    this_program()
        .args(["--exact", &test_name(), "--nocapture"])
        .env("THR410_TEST_CHILD", "1")
        .envs(variables.iter().copied())
        .output()
        .unwrap()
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

const PASSED: &str = "the child got to the end";

/// Runs a test in a process of its own.
pub fn alone(test: impl FnOnce()) {
    assert_passed(&in_child(test));
}

pub fn assert_passed(output: &Output) {
    let has_passed = String::from_utf8_lossy(&output.stdout).contains(PASSED);
    assert!(has_passed, "{}: {}", output.status, stderr(output));
}

/// The child's standard error, less the line with which qemu announces a fatal signal.
pub fn stderr(output: &Output) -> String {
    let text = String::from_utf8_lossy(&output.stderr);
    text.split("qemu: uncaught").next().unwrap().into()
}

/// Sets a soft resource limit, and returns the old one.
pub fn set_limit(resource: u32, soft: libc::rlim_t) -> libc::rlim_t {
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: both calls get a valid `rlimit`.
    unsafe {
        assert_eq!(libc::getrlimit(resource as _, &mut limit), 0);
        let old = std::mem::replace(&mut limit.rlim_cur, soft);
        assert_eq!(libc::setrlimit(resource as _, &limit), 0);
        old
    }
}

/// One of the sizes in `/proc/self/status`, in bytes.
pub fn memory(field: &str) -> usize {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find(|line| line.starts_with(field)).unwrap();
    line.split_whitespace()
        .nth(1)
        .unwrap()
        .parse::<usize>()
        .unwrap()
        * 1024
}

/// An address near the top of the caller's frame.
#[inline(never)]
pub fn stack_pointer() -> usize {
    let local = 0_u8;
    hint::black_box(&raw const local).addr()
}

/// Recurses until the stack reaches down to `address`.
pub fn descend_to(address: usize) {
    let frame = hint::black_box([1_u8; 256]);
    if frame.as_ptr().addr() > address {
        descend_to(address);
    }
    hint::black_box(&frame);
}

/// The calling thread's exception stack.
pub fn exception_stack() -> std::ops::Range<usize> {
    // SAFETY: zeroes are a valid `stack_t`, which the call fills in.
    let stack = unsafe {
        let mut stack: libc::stack_t = std::mem::zeroed();
        libc::sigaltstack(std::ptr::null(), &mut stack);
        stack
    };
    stack.ss_sp.addr()..stack.ss_sp.addr() + stack.ss_size
}
