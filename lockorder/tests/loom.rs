//! Models of the engine, driven as its hosts drive it, over a lock that really blocks.
//!
//! A deadlock that the engine misses leaves every thread blocked, which loom reports.

#![cfg(all(loom, feature = "check"))]

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use lockorder::Kind;
use lockorder::engine::Mode::{self, Exclusive, Shared};
use lockorder::engine::{
    Engine, LockId, LockKind, Refusal, Request, Site, Thread, ThreadInfo, Wait,
};
use loom::sync::{Condvar, Mutex};
use loom::thread;

fn model(name: &str, preemptions: Option<usize>, body: impl Fn() + Send + Sync + 'static) {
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
fn spawn<R: Send + 'static>(body: impl FnOnce() -> R + Send + 'static) -> thread::JoinHandle<R> {
    let builder = thread::Builder::new().stack_size(1 << 14);
    builder.spawn(body).unwrap()
}

/// A writer-preferring lock. Taken only for writing, it is a mutex.
#[derive(Default)]
struct Raw {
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

    fn lock(&self, mode: Mode) {
        let mut state = self.state.lock().unwrap();
        state.waiting_writers += usize::from(mode == Exclusive);
        while !state.admit(mode) {
            state = self.changed.wait(state).unwrap();
        }
        state.waiting_writers -= usize::from(mode == Exclusive);
    }

    fn unlock(&self) {
        self.state.lock().unwrap().holders.pop();
        self.changed.notify_all();
    }
}

struct World {
    engine: Engine<usize>,
    locks: Vec<(LockId, Raw)>,
}

/// One thread's part. Lock `n` is labelled `n`, and always taken at site `n + 1`.
struct Actor {
    world: Arc<World>,
    record: Arc<Thread>,
    inversions: usize,
    deadlocks: usize,
}

fn cast<const N: usize>(kind: LockKind, locks: usize) -> [Actor; N] {
    let engine = Engine::new();
    let locks = (0..locks).map(|n| (engine.add_lock(kind, n), Raw::default()));
    let locks = locks.collect();
    let world = Arc::new(World { engine, locks });
    std::array::from_fn(|number| Actor {
        record: world.engine.add_thread(ThreadInfo {
            number: number as u64,
            name: None,
        }),
        world: Arc::clone(&world),
        inversions: 0,
        deadlocks: 0,
    })
}

impl Actor {
    fn request(&self, n: usize, mode: Mode) -> Request {
        let (lock, site) = (self.world.locks[n].0, Site(n + 1));
        Request { lock, mode, site }
    }

    /// False if a deadlock was reported instead.
    fn lock(&mut self, n: usize, mode: Mode) -> bool {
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

    fn unlock(&self, n: usize) {
        assert!(self.record.released(self.world.locks[n].0));
        self.world.locks[n].1.unlock();
    }

    /// Takes and releases `inner`, then releases `outer`, which is held.
    fn finish(mut self, outer: usize, inner: usize, mode: Mode) -> Self {
        if self.lock(inner, mode) {
            self.unlock(inner);
        }
        self.unlock(outer);
        self
    }

    /// What a snapshot shows to be held.
    fn sees_held(&self) -> Vec<usize> {
        let threads = self.world.engine.snapshot().into_iter();
        threads.flat_map(|t| t.held).map(|h| h.label).collect()
    }
}

fn ring<const N: usize>() {
    let mut actors = cast::<N>(LockKind::Mutex, N);
    for (n, actor) in actors.iter_mut().enumerate() {
        actor.lock(n, Exclusive);
    }
    let start = |(n, actor): (usize, Actor)| spawn(move || actor.finish(n, (n + 1) % N, Exclusive));
    let threads: Vec<_> = actors.into_iter().enumerate().map(start).collect();
    let actors: Vec<_> = threads.into_iter().map(|t| t.join().unwrap()).collect();
    assert_eq!(actors.iter().map(|a| a.inversions).sum::<usize>(), 1);
    assert_eq!(actors.iter().map(|a| a.deadlocks).sum::<usize>(), 1);
}

#[test]
fn a_cycle_that_two_threads_close_at_once_is_reported_once() {
    model("two threads close a cycle at once", None, ring::<2>);
}

#[test]
fn a_cycle_that_three_threads_close_at_once_is_reported_once() {
    model("three threads close a cycle at once", Some(2), ring::<3>);
}

/// The first thread may still be recorded as waiting for lock 1 when the second, which no longer
/// holds it but does hold another, waits for lock 0.
#[test]
fn a_wait_that_would_end_is_never_reported() {
    model("a wait that would end", Some(4), || {
        let [mut first, mut second] = cast(LockKind::Mutex, 3);
        first.lock(0, Exclusive);
        second.lock(2, Exclusive);
        second.lock(1, Exclusive);
        let first = spawn(move || first.finish(0, 1, Exclusive));
        let second = spawn(move || {
            second.unlock(1);
            second.finish(2, 0, Exclusive)
        });
        let [first, second] = [first, second].map(|t| t.join().unwrap());
        assert_eq!(first.deadlocks + second.deadlocks, 0);
    });
}

/// The first thread waits for lock 1 while it holds lock 0, and is done with both before the
/// second holds lock 1 again and waits for lock 0.
#[test]
fn a_wait_that_has_ended_is_never_blamed() {
    model("a wait that has ended", Some(3), || {
        let [mut first, mut second] = cast(LockKind::Mutex, 3);
        first.lock(2, Exclusive);
        first.lock(0, Exclusive);
        second.lock(1, Exclusive);
        let first = spawn(move || {
            let mut first = first.finish(0, 1, Exclusive);
            first.unlock(2);
            first.lock(0, Exclusive);
            first.unlock(0);
            first
        });
        let second = spawn(move || {
            second.unlock(1);
            second.lock(2, Exclusive);
            second.unlock(2);
            second.lock(1, Exclusive);
            second.finish(1, 0, Exclusive)
        });
        let [first, second] = [first, second].map(|t| t.join().unwrap());
        assert_eq!(first.deadlocks + second.deadlocks, 0);
    });
}

#[test]
fn a_second_read_behind_a_writer_is_broken() {
    static BROKEN: AtomicUsize = AtomicUsize::new(0);
    model("a writer comes between two reads", None, || {
        let [mut reader, mut writer] = cast(LockKind::PrefersWriters, 1);
        reader.lock(0, Shared);
        let reader = spawn(move || reader.finish(0, 0, Shared));
        let writer = spawn(move || {
            assert!(writer.lock(0, Exclusive));
            writer.unlock(0);
        });
        BROKEN.fetch_add(reader.join().unwrap().deadlocks, Ordering::Relaxed);
        writer.join().unwrap();
    });
    assert!(BROKEN.load(Ordering::Relaxed) > 0);
}

/// The first thread holds lock 1, and has been let in to read lock 0 but is still inside its call.
/// The second reads lock 0 and wants lock 1, while a writer arrives for lock 0.
#[test]
fn a_reader_that_has_been_let_in_is_never_blamed() {
    model("a reader that has been let in", Some(2), || {
        let [mut first, mut second, mut writer] = cast(LockKind::PrefersWriters, 2);
        first.lock(1, Exclusive);
        let (world, read) = (Arc::clone(&first.world), first.request(0, Shared));
        assert!((world.engine.block(&first.record, read, Wait::Forever)).is_ok());
        world.locks[0].1.lock(Shared);
        second.lock(0, Shared);
        let second = spawn(move || second.finish(0, 1, Exclusive));
        let writer = spawn(move || {
            assert!(writer.lock(0, Exclusive));
            writer.unlock(0);
        });
        let first = spawn(move || {
            world.engine.unblock(&first.record);
            first.record.acquired(read);
            first.unlock(0);
            first.unlock(1);
        });
        assert_eq!(second.join().unwrap().deadlocks, 0);
        writer.join().unwrap();
        first.join().unwrap();
    });
}

#[test]
fn destroying_a_released_lock_is_no_misuse_while_its_slot_is_reused() {
    model("a destroy races with the next hold", None, || {
        let [mut owner, other] = cast(LockKind::Mutex, 2);
        owner.lock(0, Exclusive);
        owner.unlock(0);
        let destroyer = spawn(move || {
            let World { engine, locks } = &*other.world;
            engine.destroy_lock(None, locks[0].0, Site(0))
        });
        owner.record.acquired(owner.request(1, Exclusive));
        assert!(destroyer.join().unwrap().is_none());
    });
}

#[test]
fn a_snapshot_misses_no_hold_that_is_moving_down() {
    model("a snapshot races with an early release", None, || {
        // Two holds fit in a model's slots, and the third lies beyond them.
        for depth in [2, 3] {
            let [owner, onlooker] = cast(LockKind::Mutex, depth);
            (0..depth).for_each(|n| owner.record.acquired(owner.request(n, Exclusive)));
            let onlooker = spawn(move || onlooker.sees_held());
            assert!(owner.record.released(owner.world.locks[0].0));
            let seen = onlooker.join().unwrap();
            assert!((1..depth).all(|n| seen.contains(&n)), "{seen:?}");
        }
    });
}

#[test]
fn a_snapshot_misses_no_hold_whose_old_place_is_taken() {
    model("a snapshot races with a hand-over-hand step", None, || {
        let [owner, onlooker] = cast(LockKind::Mutex, 3);
        (0..2).for_each(|n| owner.record.acquired(owner.request(n, Exclusive)));
        let walker = spawn(move || {
            assert!(owner.record.released(owner.world.locks[0].0));
            owner.record.acquired(owner.request(2, Exclusive));
        });
        let onlooker = spawn(move || onlooker.sees_held());
        let seen = onlooker.join().unwrap();
        assert!(seen.contains(&1), "{seen:?}");
        walker.join().unwrap();
    });
}

#[test]
fn a_snapshot_shows_a_wait_with_its_own_site() {
    model("a snapshot races with a wait", None, || {
        let [waiter, onlooker] = cast(LockKind::Mutex, 1);
        let onlooker = spawn(move || onlooker.world.engine.snapshot());
        let request = waiter.request(0, Exclusive);
        let blocked = (waiter.world.engine).block(&waiter.record, request, Wait::Forever);
        assert!(blocked.is_ok());
        for thread in onlooker.join().unwrap() {
            assert_eq!(thread.waiting.unwrap().0.site, request.site);
        }
    });
}
