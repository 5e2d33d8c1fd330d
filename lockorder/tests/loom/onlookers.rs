//! What one thread sees of another's record.

use lockorder::engine::Mode::Exclusive;
use lockorder::engine::{LockKind, Site, Wait};

use crate::support::{World, cast, model, spawn};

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

#[test]
fn a_snapshot_shows_a_repeated_hold_with_its_new_site() {
    model("a snapshot races with a repeated hold", None, || {
        let [owner, onlooker] = cast(LockKind::Mutex, 1);
        let (lock, near) = (owner.world.locks[0].0, owner.record.near());
        owner.record.admit(lock, Exclusive).unwrap().fill(Site(1));
        assert!(near.pop_exactly(lock.to_bits(), Exclusive));
        let onlooker = spawn(move || onlooker.world.engine.snapshot());
        assert!(near.repeat(lock.to_bits(), Exclusive, Site(2)));
        for thread in onlooker.join().unwrap() {
            assert_eq!(thread.held[0].site, Site(2));
        }
    });
}
