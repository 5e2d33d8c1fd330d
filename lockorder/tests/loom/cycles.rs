//! Every cycle of waits is reported, once, and no wait that would end.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use lockorder::engine::Mode::{Exclusive, Shared};
use lockorder::engine::{LockKind, Wait};

use crate::support::{Player, cast, model, spawn};

fn ring<const N: usize>() {
    let mut actors = cast::<N>(LockKind::Mutex, N);
    for (n, actor) in actors.iter_mut().enumerate() {
        actor.lock(n, Exclusive);
    }
    let start =
        |(n, actor): (usize, Player)| spawn(move || actor.finish(n, (n + 1) % N, Exclusive));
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
