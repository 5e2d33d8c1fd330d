//! Loom runs each model under every interleaving, up to a bound on preemptions. A lost wake-up
//! shows as a deadlock, and a missing ordering as a race on a [`Data`].

#![cfg(loom)]

mod condvar;
mod gate;
mod kernel;
mod mutex;
mod rwlock;
mod semaphore;
mod table;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use loom::cell::UnsafeCell;
use loom::thread::JoinHandle;

/// Under loom any timeout may expire at any moment.
const TIMEOUT: Duration = Duration::from_secs(1);

fn model(name: &str, preemptions: usize, body: impl Fn() + Send + Sync + 'static) {
    let executions = Arc::new(AtomicUsize::new(0));
    let counter = executions.clone();
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions);
    builder.check(move || {
        counter.fetch_add(1, Relaxed);
        // Loom's statics synchronise their first user with all later ones, which could hide a race.
        thr410::kernel::make_runnable(thr410::id()).unwrap_err();
        body();
    });
    println!("loom: {name}: {} executions", executions.load(Relaxed));
}

/// Runs each of `threads` on `shared`, the first on the calling thread, and gives `shared` back.
fn run<S: 'static>(shared: S, threads: &[fn(&S)]) -> S {
    // Not loom's `Arc`, whose own synchronisation could hide a race.
    let shared = Arc::new(shared);
    let others: Vec<_> = threads[1..]
        .iter()
        .map(|&thread| {
            let shared = shared.clone();
            loom::thread::spawn(move || thread(&shared))
        })
        .collect();
    threads[0](&shared);
    others.into_iter().for_each(|other| other.join().unwrap());
    Arc::into_inner(shared).unwrap()
}

/// A number with no synchronisation of its own.
#[derive(Default)]
struct Data(UnsafeCell<u32>);

// SAFETY: loom runs one thread at a time, and fails the model if an access would be a race.
unsafe impl Sync for Data {}

impl Data {
    fn get(&self) -> u32 {
        // SAFETY: as for `Sync`.
        self.0.with(|value| unsafe { *value })
    }

    fn increment(&self) {
        // SAFETY: as for `Sync`.
        self.0.with_mut(|value| unsafe { *value += 1 });
    }
}

/// Starts `body` on a new thread and lets it run until it blocks on `lock`. Loom tries just one
/// schedule for this, which fixes the order of arrival, and every schedule again afterwards.
fn line_up<L: 'static, R: 'static>(lock: &Arc<L>, body: fn(&L) -> R) -> JoinHandle<R> {
    loom::stop_exploring();
    let lock = lock.clone();
    let thread = loom::thread::spawn(move || body(&lock));
    // Loom prefers any thread that has not yielded to one that has.
    for _ in 0..4 {
        loom::thread::yield_now();
    }
    loom::explore();
    thread
}
