//! The kernel's side of a priority-inheritance futex, under loom.
//!
//! It assumes that each call is atomic, and orders memory as a lock would. All threads have one
//! priority, so waiters are served in order of arrival. It finds no cycle longer than one thread.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use loom::sync::atomic::AtomicU32;
use loom::sync::{Condvar, Mutex, MutexGuard};

use super::futex_types::{Error, OWNER, Thread};
use super::model::{MOMENT, advance_clock};

const WAITERS: u32 = libc::FUTEX_WAITERS;
/// A thread's id is its number, plus this many for each fork.
const IDS_A_PROCESS: u32 = 16;

#[derive(Default)]
struct Kernel {
    sleepers: Vec<Sleeper>,
    ended: Vec<u32>,
    is_crowded: bool,
    requeued: usize,
}

struct Sleeper {
    id: u32,
    /// The address that it sleeps on.
    on: usize,
    /// The address of the lock that it wants.
    lock: usize,
}

/// Not loom's types, since asking who one is synchronises with nothing.
#[derive(Default)]
struct Counts {
    threads: Cell<u32>,
    forks: Cell<u32>,
}

loom::lazy_static! {
    static ref KERNEL: Mutex<Kernel> = Mutex::default();
    static ref WOKEN: Condvar = Condvar::new();
    static ref COUNTS: Counts = Counts::default();
}

/// Sets the kernel up before any thread starts, since doing so synchronises with its later users.
pub fn boot() {
    let _ = (&*KERNEL, &*WOKEN, &*COUNTS);
}

/// Makes the rest of this execution the child of a `fork`. No other thread may be running.
pub fn fork() {
    COUNTS.forks.update(|forks| forks + 1);
}

/// Does what the kernel does when the calling thread ends: its waiters get the lock that it owns.
pub fn end_thread() {
    let (mut kernel, id) = (KERNEL.lock().unwrap(), current().id);
    kernel.ended.push(id);
    if let Some(sleeper) = kernel.sleepers.iter().find(|it| it.on == it.lock) {
        // SAFETY: the sleeper borrows its lock.
        let lock = unsafe { &*ptr::with_exposed_provenance(sleeper.lock) };
        if peek(lock) & OWNER == id {
            kernel.pass_on(lock);
        }
    }
}

/// From now on, a requeued thread waits out its timeout, as if other threads kept the lock busy.
pub fn crowd_locks() {
    KERNEL.lock().unwrap().is_crowded = true;
}

/// How many sleepers have been moved to a lock so far.
pub fn requeued() -> usize {
    KERNEL.lock().unwrap().requeued
}

pub(crate) fn current() -> Thread {
    loom::thread_local! {
        static NUMBER: u32 = COUNTS.threads.replace(COUNTS.threads.get() + 1) + 1;
    }
    let forks = COUNTS.forks.get();
    Thread {
        process: forks + 1,
        id: forks * IDS_A_PROCESS + NUMBER.with(|number| *number),
    }
}

pub(crate) fn lock(lock: &AtomicU32, limit: Duration) -> Result<(), Error> {
    let kernel = KERNEL.lock().unwrap();
    if kernel.take_or_mark(lock, current().id)? {
        return Ok(());
    }
    sleep(kernel, lock, lock, limit)
}

pub(crate) fn unlock(lock: &AtomicU32) -> Result<(), Error> {
    let mut kernel = KERNEL.lock().unwrap();
    assert_eq!(peek(lock) & OWNER, current().id, "unlocked by a stranger");
    kernel.pass_on(lock);
    Ok(())
}

pub(crate) fn wait(
    event: &AtomicU32,
    expected: u32,
    lock: &AtomicU32,
    limit: Duration,
) -> Result<(), Error> {
    let kernel = KERNEL.lock().unwrap();
    if peek(event) != expected {
        return Err(Error::Again);
    }
    sleep(kernel, event, lock, limit)
}

pub(crate) fn requeue(
    event: &AtomicU32,
    expected: u32,
    lock: *const AtomicU32,
    more: i32,
) -> Result<(), Error> {
    let mut kernel = KERNEL.lock().unwrap();
    if peek(event) != expected {
        return Err(Error::Again);
    }
    for _ in 0..=more {
        let Some(index) = kernel.first_on(event) else {
            break;
        };
        if kernel.sleepers[index].lock != lock.addr() {
            return Err(Error::Mismatch(libc::EINVAL));
        }
        kernel.requeued += 1;
        // SAFETY: the sleeper borrows its lock.
        let wanted = unsafe { &*lock };
        if !kernel.is_crowded && kernel.take_or_mark(wanted, kernel.sleepers[index].id)? {
            kernel.wake(index);
        } else {
            kernel.sleepers[index].on = lock.addr();
        }
    }
    Ok(())
}

pub(crate) fn pause(limit: Duration) {
    if limit <= MOMENT {
        advance_clock(limit);
    } else {
        loom::thread::yield_now();
    }
}

impl Kernel {
    /// Gives a free lock to thread `id`, or marks a held one so that its unlock comes here.
    fn take_or_mark(&self, lock: &AtomicU32, id: u32) -> Result<bool, Error> {
        let next = |word| Some(if word == 0 { id } else { word | WAITERS });
        // Acquire: pairs with the Release in `RawPiMutex::release`.
        let owner = lock.fetch_update(Acquire, Relaxed, next).unwrap() & OWNER;
        let is_local = owner == 0 || owner / IDS_A_PROCESS == id / IDS_A_PROCESS;
        assert!(is_local, "waiting for a thread of another process");
        if owner == id {
            Err(Error::Deadlock)
        } else if self.ended.contains(&owner) {
            Err(Error::NoOwner)
        } else {
            Ok(owner == 0)
        }
    }

    fn pass_on(&mut self, lock: &AtomicU32) {
        let next = self.first_on(lock).map(|index| self.wake(index));
        // Release: pairs with the Acquire in `RawPiMutex::try_lock`.
        lock.swap(next.map_or(0, |id| id | WAITERS), Release);
    }

    fn first_on(&self, word: &AtomicU32) -> Option<usize> {
        self.sleepers.iter().position(|it| it.on == address(word))
    }

    fn wake(&mut self, index: usize) -> u32 {
        WOKEN.notify_all();
        self.sleepers.remove(index).id
    }
}

/// Returns `Ok` once the caller owns `lock`.
fn sleep(
    mut kernel: MutexGuard<'_, Kernel>,
    on: &AtomicU32,
    lock: &AtomicU32,
    limit: Duration,
) -> Result<(), Error> {
    let (id, on, lock) = (current().id, address(on), address(lock));
    kernel.sleepers.push(Sleeper { id, on, lock });
    if limit <= MOMENT {
        // Loom chooses when the thread carries on, and so tries the timeout at every point.
        drop(kernel);
        kernel = KERNEL.lock().unwrap();
    }
    while let Some(index) = kernel.sleepers.iter().position(|it| it.id == id) {
        if limit <= MOMENT {
            kernel.sleepers.remove(index);
            advance_clock(limit);
            return Err(Error::TimedOut);
        }
        kernel = WOKEN.wait(kernel).unwrap();
    }
    Ok(())
}

/// The kernel reads the latest value, as only a read-modify-write does under loom.
fn peek(word: &AtomicU32) -> u32 {
    word.fetch_or(0, Relaxed)
}

fn address(word: &AtomicU32) -> usize {
    ptr::from_ref(word).expose_provenance()
}
