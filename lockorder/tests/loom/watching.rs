//! An actor that holds nothing begins its wait alone, just as that wait comes to matter.

use std::sync::Arc;

use lockorder::Kind;
use lockorder::engine::Mode::Exclusive;
use lockorder::engine::{EventKind, LockKind, Request, Site, Wait};

use crate::support::{Player, cast, model, spawn};

fn end_of(player: &Player) -> Request {
    let engine = &player.world.engine;
    let (lock, mode, site) = (engine.add_event(EventKind::End, 9), Exclusive, Site(9));
    engine.owe(&player.record, lock, site);
    Request { lock, mode, site }
}

fn is_refused(player: &Player, request: Request, wait: Wait) -> bool {
    (player.world.engine.block(&player.record, request, wait)).is_err()
}

#[test]
fn a_join_and_a_wait_that_begin_at_once_are_a_deadlock() {
    model("a join races with a wait", None, || {
        let [mut joiner, worker] = cast(LockKind::Mutex, 1);
        let end = end_of(&worker);
        joiner.lock(0, Exclusive);
        let worker =
            spawn(move || is_refused(&worker, worker.request(0, Exclusive), Wait::Forever));
        assert!(is_refused(&joiner, end, Wait::Owed) | worker.join().unwrap());
    });
}

#[test]
fn a_chain_of_joins_and_a_wait_that_begin_at_once_are_a_deadlock() {
    model("two joins race with a wait", Some(3), || {
        let [mut joiner, middle, worker] = cast(LockKind::Mutex, 1);
        let (middles_end, workers_end) = (end_of(&middle), end_of(&worker));
        joiner.lock(0, Exclusive);
        let worker =
            spawn(move || is_refused(&worker, worker.request(0, Exclusive), Wait::Forever));
        let middle = spawn(move || is_refused(&middle, workers_end, Wait::Owed));
        let joiner = is_refused(&joiner, middles_end, Wait::Owed);
        assert!(joiner | middle.join().unwrap() | worker.join().unwrap());
    });
}

/// The worker's wait for the lock is over before the joiner takes that lock again.
#[test]
fn a_join_never_blames_a_wait_that_has_ended() {
    model("a join races with the end of a wait", None, || {
        let [mut joiner, worker] = cast(LockKind::Mutex, 1);
        let (end, wanted) = (end_of(&worker), worker.request(0, Exclusive));
        assert!(!is_refused(&worker, wanted, Wait::Forever));
        let world = Arc::clone(&worker.world);
        world.locks[0].1.lock(Exclusive);
        let worker = spawn(move || {
            world.engine.unblock(&worker.record);
            worker.record.acquired(wanted);
            worker.unlock(0);
            assert!(!is_refused(&worker, wanted, Wait::Timed));
        });
        assert!(joiner.lock(0, Exclusive));
        assert!(!is_refused(&joiner, end, Wait::Owed));
        worker.join().unwrap();
    });
}

#[test]
fn a_wait_that_begins_as_the_holder_ends_is_a_deadlock() {
    model("a wait races with its holder's end", None, || {
        let [mut holder, waiter] = cast(LockKind::Mutex, 1);
        holder.lock(0, Exclusive);
        let waiter =
            spawn(move || is_refused(&waiter, waiter.request(0, Exclusive), Wait::Forever));
        let findings = holder.world.engine.abandon(&holder.record);
        let is_reported = (findings.iter()).any(|finding| finding.kind() == Kind::Deadlock);
        assert!(is_reported | waiter.join().unwrap());
    });
}
