//! A host for the models, and a lock for it to watch.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use lockorder::Kind;
use lockorder::engine::Mode::{self, Exclusive, Shared};
use lockorder::engine::{Actor, ActorInfo, Engine, LockId, LockKind, Refusal, Request, Site, Wait};
use loom::sync::{Condvar, Mutex};
use loom::thread;

pub fn model(name: &str, preemptions: Option<usize>, body: impl Fn() + Send + Sync + 'static) {
    let executions = Arc::new(AtomicUsize::new(0));
    let count = Arc::clone(&executions);
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = preemptions;
    builder.max_branches = 10_000;
    builder.check(move || {
        count.fetch_add(1, Ordering::Relaxed);
        body();
    });
    let executions = executions.load(Ordering::Relaxed);
    println!("loom: {name}: {executions} executions");
}

/// Loom's own stacks are too small for the engine's frames when they are not optimised.
pub fn spawn<R: Send + 'static>(
    body: impl FnOnce() -> R + Send + 'static,
) -> thread::JoinHandle<R> {
    let builder = thread::Builder::new().stack_size(1 << 14);
    builder.spawn(body).unwrap()
}

/// A writer-preferring lock. Taken only for writing, it is a mutex.
#[derive(Default)]
pub struct Raw {
    state: Mutex<RawState>,
    changed: Condvar,
}

#[derive(Default)]
struct RawState {
    holders: Vec<Mode>,
    waiting_writers: usize,
}

impl RawState {
    fn admit(&mut self, mode: Mode) -> bool {
        let free = if mode == Shared {
            !self.holders.contains(&Exclusive) && self.waiting_writers == 0
        } else {
            self.holders.is_empty()
        };
        self.holders.extend(free.then_some(mode));
        free
    }
}

impl Raw {
    fn try_lock(&self, mode: Mode) -> bool {
        self.state.lock().unwrap().admit(mode)
    }

    pub fn lock(&self, mode: Mode) {
        let mut state = self.state.lock().unwrap();
        state.waiting_writers += usize::from(mode == Exclusive);
        while !state.admit(mode) {
            state = self.changed.wait(state).unwrap();
        }
        state.waiting_writers -= usize::from(mode == Exclusive);
    }

    pub fn unlock(&self) {
        self.state.lock().unwrap().holders.pop();
        self.changed.notify_all();
    }
}

pub struct World {
    pub engine: Engine<usize>,
    pub locks: Vec<(LockId, Raw)>,
}

/// One thread's part. Lock `n` is labelled `n`, and always taken at site `n + 1`.
pub struct Player {
    pub world: Arc<World>,
    pub record: Arc<Actor>,
    pub inversions: usize,
    pub deadlocks: usize,
}

pub fn cast<const N: usize>(kind: LockKind, locks: usize) -> [Player; N] {
    let engine = Engine::new();
    let locks = (0..locks).map(|n| (engine.add_lock(kind, n), Raw::default()));
    let locks = locks.collect();
    let world = Arc::new(World { engine, locks });
    std::array::from_fn(|number| Player {
        record: world.engine.add_actor(ActorInfo {
            number: number as u64,
            name: None,
        }),
        world: Arc::clone(&world),
        inversions: 0,
        deadlocks: 0,
    })
}

impl Player {
    pub fn request(&self, n: usize, mode: Mode) -> Request {
        let (lock, site) = (self.world.locks[n].0, Site(n + 1));
        Request { lock, mode, site }
    }

    /// False if a deadlock was reported instead.
    pub fn lock(&mut self, n: usize, mode: Mode) -> bool {
        let (request, record) = (self.request(n, mode), &*self.record);
        let (engine, raw) = (&self.world.engine, &self.world.locks[n].1);
        if !record.knows(request.lock, mode) {
            let findings = engine.order(record, request);
            assert!(findings.iter().all(|f| f.kind() == Kind::Inversion));
            self.inversions += findings.len();
        }
        let mut settled = None;
        while !raw.try_lock(mode) {
            match engine.block_warily(record, request, Wait::Forever, settled.as_ref()) {
                Ok(()) => {
                    raw.lock(mode);
                    engine.unblock(record);
                    break;
                }
                Err(Refusal::Doubt(doubt)) if doubt.is_own() => settled = Some(doubt),
                // A model has no clock, so another reader gets all the time that it needs.
                Err(Refusal::Doubt(_)) => thread::yield_now(),
                Err(Refusal::Deadlock(_)) => {
                    self.deadlocks += 1;
                    return false;
                }
            }
        }
        record.acquired(request);
        true
    }

    pub fn unlock(&self, n: usize) {
        assert!(self.record.released(self.world.locks[n].0));
        self.world.locks[n].1.unlock();
    }

    /// Takes and releases `inner`, then releases `outer`, which is held.
    pub fn finish(mut self, outer: usize, inner: usize, mode: Mode) -> Self {
        if self.lock(inner, mode) {
            self.unlock(inner);
        }
        self.unlock(outer);
        self
    }

    /// What a snapshot shows to be held.
    pub fn sees_held(&self) -> Vec<usize> {
        let threads = self.world.engine.snapshot().into_iter();
        threads.flat_map(|t| t.held).map(|h| h.label).collect()
    }
}
