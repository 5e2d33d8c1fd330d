//! `Semaphore` beside the other semaphores for async code.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Waker};
use std::thread;
use std::time::Instant;

use anyhow::{Result, ensure};
use async_priority_lock::{FIFO, LowestFirst};

use crate::measure::{Isolated, race};
use crate::{Config, Metric, Role, Sample, Scenario, Target};

const OURS: &str = "Semaphore";
const TOKIO: &str = "tokio";

const TASKS: usize = 64;
const PERMITS: usize = 4;

/// Enters every semaphore in `$workload::<S>(config, arguments...)`.
macro_rules! enter_all {
    ($scenario:expr, $workload:ident $(, $argument:expr)*) => {
        $scenario
            .about(OURS)
            .contender(OURS, Role::Ours, move |config| {
                $workload::<priomutex::Semaphore>(config $(, $argument)*)
            })
            .contender(TOKIO, Role::Peer, move |config| {
                $workload::<tokio::sync::Semaphore>(config $(, $argument)*)
            })
            .contender("async-priority-lock", Role::Peer, move |config| {
                $workload::<AsyncPriorityLock>(config $(, $argument)*)
            })
            .contender("priority-semaphore", Role::Peer, move |config| {
                $workload::<PrioritySemaphore>(config $(, $argument)*)
            })
    };
}

pub fn scenarios() -> [Scenario; 3] {
    let method = "One thread polls for a permit, which is free, and returns it.";
    let alone = Scenario::new("Uncontended", method, Metric::MILLIONS_A_SECOND).micro();
    [
        enter_all!(alone, uncontended).target(Target::versus(OURS, TOKIO).floor(1.0).aim(2.5)),
        pool(1),
        pool(4),
    ]
}

fn pool(priorities: usize) -> Scenario {
    let mut title = format!("{TASKS} tasks on {PERMITS} permits");
    if priorities > 1 {
        title += &format!(", {priorities} priorities");
    }
    let method = "On tokio with a worker for each core, each task takes a permit, yields as if for \
                  I/O, and returns it. tokio's semaphore has no priorities.";
    let scenario = Scenario::new(title, method, Metric::MILLIONS_A_SECOND);
    enter_all!(scenario, contended, priorities)
        .target(Target::versus(OURS, TOKIO).floor(0.8).aim(1.2))
}

fn uncontended<S: Semaphore>(config: &Config) -> Result<Sample> {
    let semaphore = &Isolated(S::new(PERMITS)).0;
    let race = race(1, config.slice, |_, gun| {
        gun.repeat(|| assert!(poll(semaphore.acquire(0)).is_ready(), "no permit was free"))
    });
    Ok(race.sample())
}

fn contended<S: Semaphore>(config: &Config, priorities: usize) -> Result<Sample> {
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    let runtime = runtime.worker_threads(config.cores.max(2)).build()?;
    let shared = Arc::new((Isolated(S::new(PERMITS)), Isolated(AtomicBool::new(false))));
    let (Isolated(semaphore), Isolated(is_over)) = &*shared;

    let start = Instant::now();
    let spawn = |task: usize| {
        let shared = Arc::clone(&shared);
        runtime.spawn(async move {
            let (Isolated(semaphore), Isolated(is_over)) = &*shared;
            let mut visits = 0_u64;
            while !is_over.load(Relaxed) {
                let _permit = semaphore.acquire(task % priorities).await;
                tokio::task::yield_now().await;
                visits += 1;
            }
            visits
        })
    };
    let tasks: Vec<_> = (0..TASKS).map(spawn).collect();
    thread::sleep(config.slice);
    is_over.store(true, Relaxed);
    let visits = tasks.into_iter().map(|task| runtime.block_on(task));
    let visits = visits.sum::<Result<u64, _>>()?;
    let rate = visits as f64 / start.elapsed().as_secs_f64() / 1e6;

    let left = [(); PERMITS + 1].map(|()| poll(semaphore.acquire(0)));
    let left = left.iter().filter(|permit| permit.is_ready()).count();
    ensure!(left == PERMITS, "{PERMITS} permits became {left}");
    Ok(Sample::new(rate))
}

/// Polls once, outside any runtime.
#[inline]
fn poll<F: Future>(future: F) -> Poll<F::Output> {
    pin!(future).poll(&mut Context::from_waker(Waker::noop()))
}

trait Semaphore: Send + Sync + 'static {
    fn new(permits: usize) -> Self;
    /// 0 is the most urgent priority. Dropping the output returns the permit.
    fn acquire(&self, priority: usize) -> impl Future<Output: Send> + Send;
}

impl Semaphore for priomutex::Semaphore {
    fn new(permits: usize) -> Self {
        Self::new(permits)
    }

    #[inline]
    fn acquire(&self, priority: usize) -> impl Future<Output: Send> + Send {
        self.acquire_async(priority)
    }
}

impl Semaphore for tokio::sync::Semaphore {
    fn new(permits: usize) -> Self {
        Self::new(permits)
    }

    #[inline]
    fn acquire(&self, _: usize) -> impl Future<Output: Send> + Send {
        self.acquire()
    }
}

/// Set up to serve in the same order as ours.
type AsyncPriorityLock = async_priority_lock::Semaphore<FIFO<LowestFirst<usize>>>;

impl Semaphore for AsyncPriorityLock {
    fn new(permits: usize) -> Self {
        Self::new(permits)
    }

    #[inline]
    fn acquire(&self, priority: usize) -> impl Future<Output: Send> + Send {
        self.acquire(LowestFirst::from(priority).into())
    }
}

/// It lends permits only from an `Arc`.
struct PrioritySemaphore(Arc<priority_semaphore::PrioritySemaphore>);

impl Semaphore for PrioritySemaphore {
    fn new(permits: usize) -> Self {
        Self(Arc::new(priority_semaphore::PrioritySemaphore::new(
            permits,
        )))
    }

    #[inline]
    fn acquire(&self, priority: usize) -> impl Future<Output: Send> + Send {
        self.0.acquire(-(priority as i32))
    }
}
