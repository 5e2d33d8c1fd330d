//! `parking_lot`'s raw locks, checked.

use std::thread;
use std::time::{Duration, Instant};

use crate::support::{Scene, panic_of, with_deadline};
use lock_api::{MutexGuard, RawMutex, RawRwLock, RwLockUpgradableReadGuard, RwLockWriteGuard};
use lockorder::Kind::{Deadlock, Inversion, Misuse};
use lockorder::hooks::{Checked, CheckedCondvar};

type Mutex = lock_api::Mutex<Checked<parking_lot::RawMutex>, ()>;
type RwLock<const W: bool = true> = lock_api::RwLock<Checked<parking_lot::RawRwLock, W>, ()>;

fn mutex(scene: &Scene, name: &str) -> Mutex {
    Mutex::from_raw(Checked::named(scene.name(name), RawMutex::INIT), ())
}

fn rwlock<const W: bool>(scene: &Scene, name: &str) -> RwLock<W> {
    RwLock::from_raw(Checked::named(scene.name(name), RawRwLock::INIT), ())
}

#[test]
fn a_wrapped_lock_is_checked_against_ours_at_its_callers_line() {
    let scene = Scene::new();
    let (theirs, [ours]) = (Mutex::new(()), scene.mutexes(["ours"]));
    drop((theirs.lock(), ours.lock()));
    drop((ours.lock(), theirs.lock()));
    let report = scene.only(Inversion);
    assert!((report.uses().iter()).all(|used| used.location.unwrap().file() == file!()));
}

#[test]
fn a_timed_lock_records_no_order_and_is_then_held() {
    let scene = Scene::new();
    let (a, b) = (mutex(&scene, "a"), mutex(&scene, "b"));
    drop((a.lock(), b.lock()));
    drop((b.lock(), a.try_lock_for(Duration::from_secs(1)).unwrap()));
    assert_eq!(scene.kinds(), []);
    let timed = b.try_lock_until(Instant::now()).unwrap();
    MutexGuard::unlock_fair(a.lock());
    drop(timed);
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn a_wrapped_condvar_wakes_and_takes_its_mutex_again_under_what_else_is_held() {
    with_deadline(|| {
        let scene = Scene::new();
        let (outer, inner) = (mutex(&scene, "outer"), mutex(&scene, "inner"));
        let condvar = lock_api::Condvar::<CheckedCondvar<parking_lot::RawCondvar>>::new();
        let (mut outer_guard, mut inner_guard) = (outer.lock(), inner.lock());
        thread::scope(|scope| {
            scope.spawn(|| (inner.lock(), condvar.notify_one()).1);
            condvar.wait(&mut inner_guard);
        });
        assert_eq!(scene.kinds(), []);
        assert!(
            condvar
                .wait_for(&mut outer_guard, Duration::ZERO)
                .timed_out()
        );
        assert_eq!(scene.kinds(), [Inversion]);
    });
}

#[test]
fn a_reentrant_mutex_records_nothing_on_re_entry() {
    let scene = Scene::new();
    let [inner] = scene.mutexes(["inner"]);
    type Raw = Checked<parking_lot::RawMutex>;
    let outer = lock_api::ReentrantMutex::<Raw, parking_lot::RawThreadId, ()>::new(());
    drop((outer.lock(), inner.lock(), outer.lock()));
    assert_eq!(scene.kinds(), []);
    drop((inner.lock(), outer.lock()));
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn the_declared_preference_decides_a_second_read() {
    let scene = Scene::new();
    let (lenient, strict) = (rwlock::<false>(&scene, "a"), rwlock::<true>(&scene, "b"));
    drop((lenient.read(), lenient.read()));
    assert_eq!(scene.kinds(), []);
    drop((strict.read(), strict.read()));
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn only_an_upgrade_that_can_wait_for_ever_is_ordered() {
    let scene = Scene::new();
    let (table, log) = (rwlock::<true>(&scene, "table"), mutex(&scene, "log"));
    drop((table.read(), log.lock()));
    let (reading, _log) = (table.upgradable_read(), log.lock());
    let writing = RwLockUpgradableReadGuard::try_upgrade(reading).unwrap();
    let reading = RwLockWriteGuard::downgrade_to_upgradable(writing);
    assert_eq!(scene.kinds(), []);
    drop(RwLockUpgradableReadGuard::upgrade(reading));
    assert_eq!(scene.kinds(), [Inversion]);
}

#[test]
fn an_upgrade_that_would_deadlock_panics_and_unlocks() {
    with_deadline(|| {
        let scene = Scene::new();
        let (table, log) = (rwlock::<true>(&scene, "table"), mutex(&scene, "log"));
        thread::scope(|scope| {
            let (_log, reading) = (log.lock(), table.upgradable_read());
            scope.spawn(|| drop((table.read(), log.lock())));
            scene.waiter_for("log");
            assert!(panic_of(|| drop(RwLockUpgradableReadGuard::upgrade(reading))).is_some());
        });
        scene.only(Deadlock);
        assert!(!table.is_locked());
        drop(table);
        assert!(!scene.kinds().contains(&Misuse));
    });
}

#[test]
fn an_upgrade_does_not_wait_for_its_own_read() {
    let scene = Scene::new();
    let (table, log) = (rwlock::<true>(&scene, "table"), mutex(&scene, "log"));
    for _ in 0..2 {
        let (reading, _log) = (table.upgradable_read(), log.lock());
        drop(RwLockUpgradableReadGuard::upgrade(reading));
    }
    drop((table, log));
    assert_eq!(scene.kinds(), []);
}

#[test]
fn a_deadlock_between_upgradable_reads_is_broken() {
    with_deadline(|| {
        let scene = Scene::new();
        let (table, log) = (rwlock::<false>(&scene, "table"), mutex(&scene, "log"));
        thread::scope(|scope| {
            let _log = log.lock();
            scope.spawn(|| drop((table.upgradable_read(), log.lock())));
            scene.waiter_for("log");
            assert!(panic_of(|| drop(table.upgradable_read())).is_some());
        });
        assert_eq!(scene.kinds(), [Inversion, Deadlock]);
    });
}
