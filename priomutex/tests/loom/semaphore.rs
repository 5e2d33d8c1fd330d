//! Permits, tasks and cancellation.

use std::pin::Pin;
use std::task::{Context, Poll, Wake, Waker};

use loom::sync::Notify;
use priomutex::Semaphore;

use super::*;

struct Unpark(Notify);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.notify();
    }
}

fn poll<F: Future + Unpin>(future: &mut F, waker: &Waker) -> Poll<F::Output> {
    Pin::new(future).poll(&mut Context::from_waker(waker))
}

fn block_on<F: Future + Unpin>(mut future: F) -> F::Output {
    let unpark = Arc::new(Unpark(Notify::new()));
    loop {
        match poll(&mut future, &Arc::clone(&unpark).into()) {
            Poll::Ready(output) => return output,
            Poll::Pending => unpark.0.wait(),
        }
    }
}

/// A log that only the holder of every permit may use.
struct Pool(Semaphore, UnsafeCell<usize>);

impl Pool {
    fn count(&self) -> usize {
        // SAFETY: the caller holds every permit, and loom checks that this suffices.
        self.1.with_mut(|count| unsafe {
            *count += 1;
            *count
        })
    }
}

#[test]
fn permits_carry_their_holders_writes() {
    model("permits exclude", 3, || {
        #[expect(clippy::arc_with_non_send_sync, reason = "loom's threads are one")]
        let pool = Arc::new(Pool(Semaphore::new(2), UnsafeCell::new(0)));
        let shared = Arc::clone(&pool);
        let task = thread::spawn(move || {
            let _permits = block_on(shared.0.acquire_many_async(0, 2));
            shared.count()
        });
        let permits = pool.0.acquire_many(1, 2);
        let ours = pool.count();
        drop(permits);
        assert_eq!(task.join().unwrap() + ours, 3);
        assert_eq!(pool.0.available_permits(), 2);
    });
}

#[test]
fn a_cancellation_racing_a_grant_passes_the_permit_on() {
    model("cancellation against a grant", 3, || {
        let pool = Arc::new(Semaphore::new(0));
        let mut doomed = pool.acquire_owned_async(0);
        let mut next = pool.acquire_owned_async(1);
        assert!(poll(&mut doomed, Waker::noop()).is_pending());
        assert!(poll(&mut next, Waker::noop()).is_pending());
        let shared = Arc::clone(&pool);
        let others = [
            thread::spawn(move || drop(doomed)),
            thread::spawn(move || shared.add_permits(1)),
        ];
        // This also changes the waker while the grant is on its way.
        drop(block_on(next));
        others.into_iter().for_each(|other| other.join().unwrap());
        assert_eq!((pool.available_permits(), pool.queue_len()), (1, 0));
    });
}

#[test]
fn a_large_request_that_times_out_strands_nobody() {
    model("large request times out", 2, || {
        let pool = Arc::new(Semaphore::new(1));
        let (large, small) = (Arc::clone(&pool), Arc::clone(&pool));
        let others = [
            thread::spawn(move || assert!(large.try_acquire_many_for(0, 3, MOMENT).is_none())),
            thread::spawn(move || drop(small.acquire_many(1, 2))),
        ];
        pool.add_permits(1);
        others.into_iter().for_each(|other| other.join().unwrap());
        assert_eq!((pool.available_permits(), pool.queue_len()), (2, 0));
    });
}

#[test]
fn a_task_and_a_thread_share_a_mutex() {
    for policy in POLICIES {
        model(&format!("task and thread, {policy:?}"), 2, move || {
            let mutex = new(policy);
            let others = [
                spawn(&mutex, |mutex| block_on(mutex.lock_async(0)).push(0)),
                spawn(&mutex, |mutex| {
                    _ = poll(&mut mutex.lock_async(2), Waker::noop())
                }),
            ];
            mutex.lock(1).push(1);
            others.into_iter().for_each(|other| other.join().unwrap());
            assert_eq!(outcome(&mutex).len(), 2);
        });
    }
}
