//! What the test programs share.

#![allow(dead_code, reason = "each test program uses a part")]

#[cfg(target_os = "linux")]
#[path = "support/sandbox.rs"]
pub mod sandbox;

use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use pairlock::{PairLock, TryUpdateError};

/// Long enough for any test on an overloaded machine.
pub const DEADLINE: Duration = Duration::from_secs(120);

/// Several times as many reads as it takes to open a lock's slots and earn a lease.
pub const MANY_READS: usize = 3000;

/// Enough to open the slots, and too few for a new thread to earn a lease.
const SOME_READS: usize = 300;

#[derive(Clone, Copy, Debug)]
pub enum Path {
    Counted,
    Fenced,
    Leased,
}

impl Path {
    /// A lock whose next read on this thread takes this path.
    pub fn lock<T: Clone>(self, value: T) -> PairLock<T> {
        let lock = match self {
            Self::Counted => PairLock::new_counted(value.clone(), value),
            Self::Fenced | Self::Leased => PairLock::with_clone(value),
        };
        match self {
            Self::Fenced => (0..SOME_READS).for_each(|_| drop(lock.load())),
            Self::Counted | Self::Leased => warm(&lock),
        }
        lock
    }
}

/// Moves this thread's reads to the fastest path that the lock has.
pub fn warm<T>(lock: &PairLock<T>) {
    (0..MANY_READS).for_each(|_| lock.view(|_| ()));
}

/// Runs `test` once for each path, on a new thread and against the deadline.
pub fn on_each_path(test: fn(Path)) {
    for path in [Path::Counted, Path::Fenced, Path::Leased] {
        println!("{path:?}");
        within(DEADLINE, move || test(path));
    }
}

/// Fails if `test` panics or hangs.
pub fn within(limit: Duration, test: impl FnOnce() + Send + 'static) {
    let (alive, ended) = mpsc::channel::<()>();
    let runner = thread::spawn(move || {
        let _alive = alive;
        test();
    });
    let hung = ended.recv_timeout(limit) == Err(RecvTimeoutError::Timeout);
    assert!(!hung, "still running after {limit:?}");
    runner
        .join()
        .unwrap_or_else(|cause| panic::resume_unwind(cause));
}

pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < DEADLINE, "gave up waiting until {what}");
        thread::sleep(Duration::from_micros(200));
    }
}

/// What keeps a write from starting, if anything does.
pub fn obstacle<T>(lock: &PairLock<T>) -> Option<TryUpdateError> {
    lock.try_update().map(pairlock::UpdateGuard::cancel).err()
}

/// Returns once another thread is in a write, or is waiting in one for readers.
pub fn wait_for_writer<T>(lock: &PairLock<T>) {
    wait_until("a writer has arrived", || {
        obstacle(lock) == Some(TryUpdateError::OtherUpdate)
    });
}

/// Panics without a message.
pub fn unwind() -> ! {
    panic::resume_unwind(Box::new(Deliberate))
}

struct Deliberate;

/// Whether `action` ends in [`unwind`]. Any other panic goes on its way.
pub fn unwinds<R>(action: impl FnOnce() -> R) -> bool {
    match panic::catch_unwind(AssertUnwindSafe(action)) {
        Ok(_) => false,
        Err(cause) if cause.is::<Deliberate>() => true,
        Err(cause) => panic::resume_unwind(cause),
    }
}

/// Runs a closure when it is dropped.
pub struct OnDrop<F: FnMut()>(pub F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}
