//! The user-space side of `PiMutex` and `PiCondvar`. `src/sys/futex_model.rs` stands for the kernel.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use loom::sync::atomic::AtomicBool;
use loom::thread::{self, JoinHandle};
use priomutex::model::MOMENT;
use priomutex::{PiCondvar, PiMutex, futex_model};

use crate::{Log, model};

#[derive(Default)]
struct Shared {
    log: PiMutex<Log>,
    other: PiMutex<()>,
    condvar: PiCondvar,
}

fn new() -> Arc<Shared> {
    let shared = Arc::<Shared>::default();
    futex_model::boot();
    shared
}

fn spawn<R: 'static>(shared: &Arc<Shared>, body: fn(&Shared) -> R) -> JoinHandle<R> {
    let shared = Arc::clone(shared);
    thread::spawn(move || body(&shared))
}

/// Waits until the log is not empty.
fn await_entry(shared: &Shared) {
    let is_empty = |log: &mut Log| log.entries().is_empty();
    shared
        .condvar
        .wait_while(shared.log.lock(), is_empty)
        .push(1);
}

#[test]
fn three_threads_exclude_each_other() {
    model("pi: three threads", 3, || {
        let shared = new();
        let threads = [(); 2].map(|()| spawn(&shared, |shared| shared.log.lock().push(1)));
        shared.log.lock().push(0);
        threads
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
        assert_eq!(shared.log.lock().entries().len(), 3);
    });
}

#[test]
fn a_timeout_that_races_with_the_hand_off_does_not_lose_the_lock() {
    model("pi: timeout", 3, || {
        let shared = new();
        let mut guard = shared.log.lock();
        let hasty = spawn(&shared, |shared| {
            let guard = shared.log.try_lock_for(MOMENT);
            let guard = guard.or_else(|| shared.log.try_lock());
            guard.map(|mut log| log.push(1)).is_some()
        });
        guard.push(0);
        drop(guard);
        let visits = 1 + usize::from(hasty.join().unwrap());
        assert_eq!(shared.log.try_lock().unwrap().entries().len(), visits);
    });
}

#[test]
fn nobody_gets_a_lock_whose_holder_has_ended() {
    model("pi: the holder ends", 3, || {
        let shared = new();
        mem::forget(shared.log.lock());
        let is_refused = |shared: &Shared| shared.log.try_lock_for(MOMENT).is_none();
        let threads = [(); 2].map(|()| spawn(&shared, is_refused));
        futex_model::end_thread();
        threads
            .into_iter()
            .for_each(|thread| assert!(thread.join().unwrap()));
    });
}

#[test]
fn a_lock_held_across_fork_works_in_the_child() {
    model("pi: fork", 4, || {
        let shared = new();
        let mut guard = shared.log.lock();
        futex_model::fork();
        let visitor = spawn(&shared, |shared| shared.log.lock().push(1));
        guard.push(0);
        drop(guard);
        shared.log.lock().push(2);
        visitor.join().unwrap();
        assert_eq!(shared.log.lock().entries().len(), 3);
    });
}

#[test]
fn notify_all_after_the_unlock_wakes_every_waiter() {
    model("pi: notify all", 2, || {
        let shared = new();
        let waiters = [(); 2].map(|()| spawn(&shared, await_entry));
        shared.log.lock().push(0);
        shared.condvar.notify_all();
        waiters
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
        assert_eq!(shared.log.lock().entries(), [0, 1, 1]);
    });
}

#[test]
fn a_notification_survives_a_rival_notifier() {
    model("pi: two notifiers", 1, || {
        let shared = new();
        let waiter = spawn(&shared, await_entry);
        let notifier = spawn(&shared, |shared| {
            shared.log.lock().push(0);
            shared.condvar.notify_all();
        });
        let rival = spawn(&shared, |shared| shared.condvar.notify_one());
        await_entry(&shared);
        [waiter, notifier, rival]
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
    });
}

#[test]
fn a_wait_that_reports_a_timeout_has_used_up_no_notification() {
    model("pi: timed wait", 2, || {
        let shared = new();
        let guard = shared.log.lock();
        let patient = spawn(&shared, await_entry);
        let notifier = spawn(&shared, |shared| {
            let mut guard = shared.log.lock();
            guard.push(0);
            shared.condvar.notify_one();
        });
        // Unless it timed out, this thread may have had the patient one's notification.
        if !shared.condvar.wait_timeout(guard, MOMENT).1.timed_out() {
            shared.condvar.notify_one();
        }
        [patient, notifier]
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
    });
}

#[test]
fn a_notification_that_began_before_a_wait_is_not_reported_as_a_timeout() {
    model("pi: slow notifier", 4, || {
        let shared = new();
        futex_model::crowd_locks();
        let notifier = spawn(&shared, |shared| shared.condvar.notify_one());
        for _ in 0..2 {
            let before = futex_model::requeued();
            let (_guard, result) = shared.condvar.wait_timeout(shared.log.lock(), MOMENT);
            assert!(!result.timed_out() || futex_model::requeued() == before);
        }
        notifier.join().unwrap();
    });
}

#[test]
fn a_condvar_passes_from_one_mutex_to_another() {
    model("pi: two mutexes in turn", 3, || {
        let (shared, is_done) = (new(), Arc::new(AtomicBool::new(false)));
        let first = thread::spawn({
            let (shared, is_done) = (Arc::clone(&shared), Arc::clone(&is_done));
            move || {
                let waited = shared.condvar.wait_timeout(shared.log.lock(), MOMENT);
                is_done.store(true, Relaxed);
                drop(waited);
            }
        });
        if is_done.load(Relaxed) {
            drop(shared.condvar.wait_timeout(shared.other.lock(), MOMENT));
        }
        first.join().unwrap();
        // This panics if the count of waiters went wrong, and left the condvar tied to `other`.
        drop(shared.condvar.wait_timeout(shared.log.lock(), MOMENT));
    });
}
