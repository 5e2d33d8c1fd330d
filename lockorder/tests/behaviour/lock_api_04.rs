//! The raw locks of `parking_lot` 0.12, checked.

use std::thread;
use std::time::Duration;

use lock_api_04::{MutexGuard, RawMutex, RawRwLock, RwLockUpgradableReadGuard, RwLockWriteGuard};
use lockorder::Kind::Inversion;
use lockorder::hooks::Checked;

use crate::support::{PANICKED, PASSED, Scene, panic_of, run, with_deadline};

type Mutex = lock_api_04::Mutex<Checked<parking_lot_012::RawMutex>, ()>;
type RwLock = lock_api_04::RwLock<Checked<parking_lot_012::RawRwLock>, ()>;

fn locks(scene: &Scene) -> (RwLock, Mutex) {
    (
        RwLock::from_raw(Checked::named(scene.name("table"), RawRwLock::INIT), ()),
        Mutex::from_raw(Checked::named(scene.name("log"), RawMutex::INIT), ()),
    )
}

#[test]
fn only_a_call_that_can_wait_for_ever_is_ordered_and_at_its_callers_line() {
    let scene = Scene::new();
    let (table, log) = locks(&scene);
    drop((table.write(), log.lock()));
    drop((
        log.lock(),
        table.try_read_for(Duration::from_secs(1)).unwrap(),
    ));
    MutexGuard::unlock_fair(log.try_lock().unwrap());
    assert_eq!(scene.kinds(), []);
    drop((log.lock(), table.read()));
    let report = scene.only(Inversion);
    assert!((report.uses().iter()).all(|used| used.location.unwrap().file() == file!()));
}

#[test]
fn a_recursive_read_passes_a_waiting_writer_and_a_plain_one_is_warned_of() {
    with_deadline(|| {
        let scene = Scene::new();
        let (table, _) = locks(&scene);
        thread::scope(|scope| {
            let _first = table.read();
            scope.spawn(|| drop(table.write()));
            scene.waiter_for("table");
            drop(table.read_recursive());
        });
        assert_eq!(scene.kinds(), []);
        drop((table.read_recursive(), table.read()));
        assert_eq!(scene.kinds(), [Inversion]);
    });
}

#[test]
fn an_upgrade_waits_for_a_reader_and_leaves_no_hold_behind() {
    with_deadline(|| {
        let scene = Scene::new();
        let (table, log) = locks(&scene);
        thread::scope(|scope| {
            let _reading = table.read();
            scope.spawn(|| {
                let (reading, _log) = (table.upgradable_read(), log.lock());
                let writing = RwLockUpgradableReadGuard::upgrade(reading);
                let reading = RwLockWriteGuard::downgrade_to_upgradable(writing);
                drop(RwLockUpgradableReadGuard::try_upgrade(reading).unwrap());
            });
            scene.waiter_for("table");
        });
        drop((table, log));
        assert_eq!(scene.kinds(), []);
    });
}

#[test]
fn a_deadlock_aborts_rather_than_leave_a_guard_without_its_lock() {
    let relock = || {
        let lock = Mutex::new(());
        let (mut outer, mut inner) = (lock.lock(), None);
        panic_of(|| MutexGuard::unlocked(&mut outer, || inner = Some(lock.lock())));
        eprintln!("two guards");
    };
    let run = run("", relock);
    assert!(![PASSED, PANICKED].contains(&run.code));
    (run.expect(run.code, "must not panic\nerror: deadlock", 1)).expect(run.code, "two guards", 0);
}

#[test]
fn an_upgradable_read_can_end_before_a_plain_one_that_came_later() {
    with_deadline(|| {
        let scene = Scene::new();
        let (table, log) = locks(&scene);
        let (upgradable, plain) = (table.upgradable_read(), table.read_recursive());
        drop(upgradable);
        drop((log.lock(), plain));
        // This is safe beside an upgradable reader, but not beside a plain one.
        let (reading, _log) = (table.upgradable_read(), log.lock());
        drop(RwLockUpgradableReadGuard::upgrade(reading));
        assert_eq!(scene.kinds(), [Inversion]);
    });
}

#[test]
fn the_right_read_ends_after_the_locks_orders_are_forgotten() {
    for forgets_between_the_reads in [false, true] {
        let scene = Scene::new();
        let (table, log) = locks(&scene);
        // SAFETY: nothing is unlocked through the raw lock.
        let forget = || unsafe { table.raw() }.forget_orders();
        let plain = table.read();
        forgets_between_the_reads.then(forget);
        let upgradable = table.try_upgradable_read().unwrap();
        (!forgets_between_the_reads).then(forget);
        drop(plain);
        // If the plain read were still on record, this would be an inversion.
        drop((log.lock(), upgradable));
        let (reading, _log) = (table.upgradable_read(), log.lock());
        drop(RwLockUpgradableReadGuard::upgrade(reading));
        assert_eq!(scene.kinds(), []);
    }
}
