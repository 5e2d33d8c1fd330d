//! Models of the code that ships. `docs/design.md` states what they assume.
#![cfg(loom)]

mod condvar;
mod mutex;
#[cfg(target_os = "linux")]
mod pi;
mod semaphore;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use loom::cell::UnsafeCell;
use loom::thread::{self, JoinHandle};
use priomutex::model::MOMENT;
use priomutex::{Mutex, Policy};

const POLICIES: [Policy; 2] = [Policy::HandOff, Policy::Overtake];

/// Who has held the lock, in a cell that lets loom report unsynchronised access.
#[derive(Default)]
struct Log(UnsafeCell<Vec<usize>>);

impl Log {
    fn push(&mut self, entry: usize) {
        // SAFETY: `&mut self` is exclusive, and loom checks that it really is.
        self.0.with_mut(|log| unsafe { (*log).push(entry) });
    }

    fn entries(&self) -> Vec<usize> {
        // SAFETY: `&self` rules out `push`, and loom checks that it really does.
        self.0.with(|log| unsafe { (*log).clone() })
    }
}

/// Checks `body` under every schedule with at most this many preemptions.
fn model(name: &str, preemptions: usize, body: impl Fn() + Send + Sync + 'static) {
    // Loom maps and unmaps stacks for every execution, which is far slower from several threads.
    static ONE_AT_A_TIME: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock();
    let executions = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&executions);
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions);
    builder.check(move || {
        counter.fetch_add(1, Relaxed);
        body();
    });
    println!("loom: {name}: {} executions", executions.load(Relaxed));
}

/// Runs steps that only arrange a model, under a single schedule.
fn set_up<R>(steps: impl FnOnce() -> R) -> R {
    loom::stop_exploring();
    let result = steps();
    loom::explore();
    result
}

fn new(policy: Policy) -> Mutex<Log> {
    Mutex::with_policy(Log::default(), policy)
}

fn spawn<R: 'static>(
    mutex: &Mutex<Log>,
    body: impl FnOnce(&Mutex<Log>) -> R + 'static,
) -> JoinHandle<R> {
    let mutex = mutex.clone();
    thread::spawn(move || body(&mutex))
}

/// A thread that locks once and logs its priority.
fn visitor(mutex: &Mutex<Log>, priority: usize) -> JoinHandle<()> {
    spawn(mutex, move |mutex| mutex.lock(priority).push(priority))
}

/// A visitor that gives up, and returns whether it got the lock.
fn hasty_visitor(mutex: &Mutex<Log>, priority: usize) -> JoinHandle<bool> {
    spawn(mutex, move |mutex| {
        mutex
            .try_lock_for(priority, MOMENT)
            .map(|mut log| log.push(priority))
            .is_some()
    })
}

fn await_queue(mutex: &Mutex<Log>, len: usize) {
    while mutex.queue_len() < len {
        thread::yield_now();
    }
}

/// The log, once the lock is seen to be free with nobody queued.
fn outcome(mutex: &Mutex<Log>) -> Vec<usize> {
    assert_eq!(mutex.queue_len(), 0);
    mutex.try_lock().expect("the lock was lost").entries()
}
