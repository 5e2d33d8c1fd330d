//! Lets the tests of one process each see their own findings.

#![allow(dead_code, reason = "most of it is unused without the `check` feature")]

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::process::Command;
use std::sync::Once;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{env, thread};

use lockorder::hooks::{LockKind, Tracker};
use lockorder::{Kind, Mode, Mutex, Report, RwLock, ThreadState};

const DEADLINE: Duration = Duration::from_secs(120);

static IN_SCENES: std::sync::Mutex<Vec<Report>> = std::sync::Mutex::new(Vec::new());
thread_local!(static WATCHED: RefCell<Option<Vec<Report>>> = const { RefCell::new(None) });

fn listen() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        lockorder::set_handler(|report| {
            if (report.uses().iter()).any(|used| used.name.is_some_and(|name| name.contains('@'))) {
                IN_SCENES.lock().unwrap().push(report.clone());
            }
            let _ = WATCHED.try_with(|found| {
                if let Some(found) = &mut *found.borrow_mut() {
                    found.push(report.clone());
                }
            });
        });
    });
}

/// What this thread has found since its last call. The first call starts the collecting.
pub fn new_reports() -> Vec<Report> {
    listen();
    WATCHED.replace(Some(Vec::new())).unwrap_or_default()
}

/// A family of locks, whose names end in a suffix of their own.
pub struct Scene {
    suffix: String,
}

impl Scene {
    pub fn new() -> Self {
        static SCENES: AtomicUsize = AtomicUsize::new(0);
        listen();
        Self {
            suffix: format!("@{}", SCENES.fetch_add(1, Ordering::Relaxed)),
        }
    }

    pub fn name(&self, name: &str) -> &'static str {
        format!("{name}{}", self.suffix).leak()
    }

    pub fn mutexes<const N: usize>(&self, names: [&str; N]) -> [Mutex<()>; N] {
        names.map(|name| Mutex::named(self.name(name), ()))
    }

    pub fn many(&self, count: usize) -> Vec<Mutex<()>> {
        let name = self.name("many");
        (0..count).map(|_| Mutex::named(name, ())).collect()
    }

    pub fn rwlocks<const N: usize>(&self, names: [&str; N]) -> [RwLock<()>; N] {
        names.map(|name| RwLock::named(self.name(name), ()))
    }

    pub fn tracker(&self, name: &str, kind: LockKind) -> Tracker {
        Tracker::named(self.name(name), kind)
    }

    pub fn reports(&self) -> Vec<Report> {
        let ours = |name: &str| name.ends_with(&self.suffix);
        let is_ours = |report: &&Report| report.uses().iter().any(|u| u.name.is_some_and(ours));
        IN_SCENES
            .lock()
            .unwrap()
            .iter()
            .filter(is_ours)
            .cloned()
            .collect()
    }

    pub fn kinds(&self) -> Vec<Kind> {
        self.reports().iter().map(Report::kind).collect()
    }

    /// The one report of this kind.
    #[track_caller]
    pub fn only(&self, kind: Kind) -> Report {
        let mut reports = self.reports();
        reports.retain(|report| report.kind() == kind);
        assert_eq!(reports.len(), 1, "{reports:#?}");
        reports.remove(0)
    }

    /// Waits until a thread is seen waiting for the lock of this name, and returns that thread.
    pub fn waiter_for(&self, name: &str) -> ThreadState {
        let (name, start) = (self.name(name), Instant::now());
        loop {
            let mut threads = lockorder::snapshot().threads.into_iter();
            match threads.find(|t| t.waiting_for.is_some_and(|lock| lock.name == Some(name))) {
                Some(thread) => return thread,
                None => assert!(start.elapsed() < DEADLINE, "nobody waits for {name}"),
            }
            thread::sleep(Duration::from_millis(1));
        }
    }
}

/// Takes the mutexes in order, then releases them all.
#[track_caller]
pub fn nest<'a>(locks: impl IntoIterator<Item = &'a Mutex<()>>) {
    let mut guards = Vec::new();
    for lock in locks {
        guards.push(lock.lock().unwrap());
    }
}

/// Takes a lock that exists only as a tracker, and so is always free.
#[track_caller]
pub fn take(tracker: &Tracker, mode: Mode) {
    tracker.acquire(mode, || Some(()), || ());
}

/// Takes such locks in order, then releases them all.
pub fn nest_tracked(locks: &[(&Tracker, Mode)]) {
    locks.iter().for_each(|&(lock, mode)| take(lock, mode));
    locks.iter().for_each(|(lock, _)| lock.release());
}

/// Runs `body` on a new thread, until its thread-local destructors have run too.
pub fn on_thread<R: Send>(body: impl FnOnce() -> R + Send) -> R {
    thread::scope(|scope| scope.spawn(body).join().unwrap())
}

/// The message with which `body` panics, if it does.
pub fn panic_of<R>(body: impl FnOnce() -> R) -> Option<String> {
    let payload = panic::catch_unwind(AssertUnwindSafe(body)).err()?;
    Some(payload.downcast().map_or_else(|_| String::new(), |s| *s))
}

/// Runs a test that could hang.
pub fn with_deadline(test: impl FnOnce() + Send + 'static) {
    let (running, ended) = mpsc::channel::<()>();
    let runner = thread::spawn(move || {
        let _running = running;
        test();
    });
    let outcome = ended.recv_timeout(2 * DEADLINE);
    let hung = outcome == Err(RecvTimeoutError::Timeout);
    assert!(!hung, "the test hung:\n{}", lockorder::snapshot());
    runner.join().unwrap_or_else(|e| panic::resume_unwind(e));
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

pub fn is_child() -> bool {
    env::var_os("IN_CHILD").is_some()
}

/// How a child ended. Exit code `None` is a signal.
pub struct Run {
    pub code: Option<i32>,
    pub stderr: String,
}

pub const PASSED: Option<i32> = Some(0);
pub const PANICKED: Option<i32> = Some(101);

/// Runs the calling test again in a child, where this function runs `program` and exits.
pub fn run(policy: &str, program: fn()) -> Run {
    run_with(&[("LOCKORDER", policy)], program)
}

/// The same, with these environment variables.
pub fn run_with(variables: &[(&str, &str)], program: fn()) -> Run {
    if is_child() {
        with_deadline(program);
        std::process::exit(0);
    }
    let output = this_program()
        .args(["--exact", "--nocapture", thread::current().name().unwrap()])
        .env("IN_CHILD", "1")
        .env("RUST_BACKTRACE", "0")
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    Run {
        code: output.status.code(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    }
}

impl Run {
    #[track_caller]
    pub fn expect(&self, code: Option<i32>, text: &str, times: usize) -> &Self {
        let found = (self.code, self.stderr.matches(text).count());
        assert_eq!(found, (code, times), "{text:?} in:\n{}", self.stderr);
        self
    }
}
