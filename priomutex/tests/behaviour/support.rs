//! What the tests share.

use std::panic::resume_unwind;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use priomutex::{Mutex, Policy};

pub const POLICIES: [Policy; 2] = [Policy::HandOff, Policy::Overtake];

/// Long enough for anything here on an overloaded machine.
pub const PATIENCE: Duration = Duration::from_secs(180);

/// The names of the threads that have held the lock, in order.
pub type Log = Mutex<Vec<usize>>;

/// Runs a test that could hang, and fails it if it does.
pub fn with_deadline(test: impl FnOnce() + Send + 'static) {
    let (running, finished) = mpsc::channel::<()>();
    let test = thread::spawn(move || {
        let _running = running;
        test();
    });
    assert_ne!(
        finished.recv_timeout(PATIENCE),
        Err(RecvTimeoutError::Timeout),
        "the test hung"
    );
    test.join().unwrap_or_else(|panic| resume_unwind(panic));
}

/// Runs a test on an empty log under each policy.
pub fn for_each_policy(test: fn(Log)) {
    for policy in POLICIES {
        with_deadline(move || test(Mutex::with_policy(Vec::new(), policy)));
    }
}

#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "the awaited state never came");
        thread::sleep(Duration::from_micros(50));
    }
}

/// Runs `body` on a new thread with its own handle to the lock.
pub fn spawn<R: Send + 'static>(
    log: &Log,
    body: impl FnOnce(&Log) -> R + Send + 'static,
) -> JoinHandle<R> {
    let log = log.clone();
    thread::Builder::new()
        .stack_size(256 << 10)
        .spawn(move || body(&log))
        .unwrap()
}

/// As `spawn`, and returns when the thread has queued. The caller must hold the lock.
pub fn spawn_queued<R: Send + 'static>(
    log: &Log,
    body: impl FnOnce(&Log) -> R + Send + 'static,
) -> JoinHandle<R> {
    let before = log.queue_len();
    let thread = spawn(log, body);
    wait_until(|| log.queue_len() > before);
    thread
}

/// Queues a thread that will log `name`.
pub fn enqueue(log: &Log, priority: usize, name: usize) -> JoinHandle<()> {
    spawn_queued(log, move |log| log.lock(priority).push(name))
}

/// Queues a thread for each priority in turn, named by its index.
pub fn enqueue_all(log: &Log, priorities: &[usize]) -> Vec<JoinHandle<()>> {
    priorities
        .iter()
        .enumerate()
        .map(|(name, &priority)| enqueue(log, priority, name))
        .collect()
}

/// Joins the threads, checks that they left the lock free, and returns the log.
pub fn finish(log: &Log, threads: impl IntoIterator<Item = JoinHandle<()>>) -> Vec<usize> {
    threads
        .into_iter()
        .for_each(|thread| thread.join().unwrap());
    assert_eq!(log.queue_len(), 0);
    log.try_lock().expect("the lock was lost").clone()
}

/// A waker that runs a closure.
pub fn waker(action: impl Fn() + Send + Sync + 'static) -> Waker {
    struct Action<F>(F);
    impl<F: Fn()> Wake for Action<F> {
        fn wake(self: Arc<Self>) {
            self.0();
        }
    }
    Arc::new(Action(action)).into()
}

/// A future that the test polls, with a count of its wake-ups.
pub struct Task<F> {
    future: F,
    wakes: Arc<AtomicUsize>,
}

impl<F: Future + Unpin> Task<F> {
    pub fn new(future: F) -> Self {
        let wakes = Arc::default();
        Self { future, wakes }
    }

    /// Polls once, which must leave the future waiting.
    #[track_caller]
    pub fn queued(future: F) -> Self {
        let mut task = Self::new(future);
        assert!(task.poll().is_none());
        task
    }

    pub fn poll(&mut self) -> Option<F::Output> {
        let wakes = Arc::clone(&self.wakes);
        self.poll_with(&waker(move || _ = wakes.fetch_add(1, Relaxed)))
    }

    pub fn poll_with(&mut self, waker: &Waker) -> Option<F::Output> {
        match Pin::new(&mut self.future).poll(&mut Context::from_waker(waker)) {
            Poll::Ready(output) => Some(output),
            Poll::Pending => None,
        }
    }

    pub fn wakes(&self) -> usize {
        self.wakes.load(Relaxed)
    }

    /// The output of a future that must have been woken once.
    #[track_caller]
    pub fn finish(&mut self) -> F::Output {
        assert_eq!(self.wakes(), 1);
        self.poll().expect("woken, but not ready")
    }
}
