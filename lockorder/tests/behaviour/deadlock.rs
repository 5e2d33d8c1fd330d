//! Real deadlocks are named and broken, and waits that will end are left alone.

use std::sync::{Barrier, mpsc};
use std::time::Duration;
use std::{iter, thread};

use crate::support::{Scene, nest, panic_of, with_deadline};
use lockorder::Kind::Deadlock;
use lockorder::Mode::{Exclusive, Shared};
use lockorder::hooks::{LockKind, Tracker};
use lockorder::{Condvar, Mutex, RwLock, RwLockReadGuard, RwLockWriteGuard};

/// Each thread takes its own lock and then its neighbour's. Returns the panics.
fn ring(locks: &[Mutex<()>]) -> Vec<String> {
    let all_hold = Barrier::new(locks.len());
    let member = |i: usize| {
        let _own = locks[i].lock();
        all_hold.wait();
        panic_of(|| drop(locks[(i + 1) % locks.len()].lock()))
    };
    thread::scope(|scope| {
        let spawn = |i| {
            let named = thread::Builder::new().name(format!("member {i}"));
            named.spawn_scoped(scope, move || member(i)).unwrap()
        };
        let members: Vec<_> = (0..locks.len()).map(spawn).collect();
        (members.into_iter().filter_map(|m| m.join().unwrap())).collect()
    })
}

#[test]
fn two_threads_are_named_and_one_of_them_panics() {
    with_deadline(|| {
        let scene = Scene::new();
        let panics = ring(&scene.mutexes(["left", "right"]));
        let report = scene.only(Deadlock).to_string();
        for word in ["`left@", "`right@", "'member 0'", "'member 1'", file!()] {
            assert!(report.contains(word), "{word} is not in {report}");
        }
        assert_eq!(panics, [report]);
    });
}

#[test]
fn a_ring_of_fifty_is_named_whole() {
    with_deadline(|| {
        let scene = Scene::new();
        assert_eq!(ring(&scene.many(50)).len(), 1);
        let report = scene.only(Deadlock).to_string();
        assert!((0..50).all(|i| report.contains(&format!("'member {i}'"))));
    });
}

#[test]
fn a_deadlock_that_recurs_is_broken_each_time_and_listed_once() {
    with_deadline(|| {
        let scene = Scene::new();
        let locks = scene.many(2);
        for _ in 0..50 {
            assert_eq!(ring(&locks).len(), 1);
        }
        scene.only(Deadlock);
    });
}

#[test]
fn a_relock_is_a_deadlock_and_nothing_else() {
    with_deadline(|| {
        let scene = Scene::new();
        let [a, b] = scene.mutexes(["a", "b"]);
        assert!(panic_of(|| nest([&a, &b, &a])).is_some());
        let [c, d] = scene.rwlocks(["c", "d"]);
        assert!(panic_of(|| drop((c.read(), c.write()))).is_some());
        assert!(panic_of(|| drop((d.write(), d.read()))).is_some());
        assert_eq!(scene.kinds(), [Deadlock; 3]);
    });
}

#[test]
fn a_deadlock_through_a_reader_is_found() {
    with_deadline(|| {
        let scene = Scene::new();
        let ([table], [log]) = (scene.rwlocks(["table"]), scene.mutexes(["log"]));
        thread::scope(|scope| {
            let _reading = table.read();
            scope.spawn(|| drop((log.lock(), table.write())));
            scene.waiter_for("table");
            assert!(panic_of(|| drop(log.lock())).is_some());
        });
        assert_eq!(scene.only(Deadlock).uses().len(), 4);
    });
}

#[test]
fn a_second_read_behind_a_waiting_writer_is_a_deadlock() {
    with_deadline(|| {
        let scene = Scene::new();
        let [table] = scene.rwlocks(["table"]);
        thread::scope(|scope| {
            let _reading = table.read();
            scope.spawn(|| drop(table.write()));
            while table.try_read().is_ok() {
                thread::yield_now();
            }
            assert!(panic_of(|| drop(table.read())).is_some());
        });
        let report = scene.only(Deadlock).to_string();
        assert!(report.contains("readers wait behind it"), "{report}");
    });
}

/// Lends `table` and `log`, which have no real locks behind them, while a thread waits to write
/// `table`.
fn beside_a_waiting_writer(test: impl FnOnce(&Tracker, &Tracker)) {
    let scene = Scene::new();
    let table = scene.tracker("table", LockKind::PrefersWriters);
    let (log, done) = (scene.tracker("log", LockKind::Mutex), Barrier::new(2));
    thread::scope(|scope| {
        scope.spawn(|| {
            table.acquire(Exclusive, || None, || done.wait());
            table.release();
        });
        scene.waiter_for("table");
        let panic = panic_of(|| test(&table, &log));
        done.wait();
        assert_eq!(panic, None);
    });
}

/// More tries than are made before a wait is announced, and fewer than a doubt lasts for.
const MANY_TRIES: usize = 10;

#[test]
fn a_writer_that_has_not_reached_its_lock_shuts_no_reader_out() {
    with_deadline(|| {
        beside_a_waiting_writer(|table, _| {
            // How often a read is tried when nothing is in doubt.
            let mut refusals = 0;
            let refuse = || {
                refusals += 1;
                None
            };
            table.acquire(Shared, refuse, || ());
            let mut answers = iter::repeat_n(None, refusals).chain([Some(())]);
            table.acquire(Shared, || answers.next().flatten(), || unreachable!());
            table.release();
            table.release();
        });
    });
}

/// The reader holds `log` and stays inside its call for `table` until it is told to come out. This
/// thread then reads `table`, and asks for `log`. Returns its panic.
fn close_a_cycle_through_a_reader(table: &Tracker, log: &Tracker, let_in: bool) -> Option<String> {
    let (inside, leave) = (Barrier::new(2), Barrier::new(2));
    thread::scope(|scope| {
        let mut reader = Some(scope.spawn(|| {
            log.acquired(Exclusive);
            table.acquire(Shared, || None, || (inside.wait(), leave.wait()));
            table.release();
            log.release();
        }));
        let mut let_out = || reader.take().map(|r| (leave.wait(), r.join().unwrap()));
        inside.wait();
        table.acquired(Shared);
        let mut tries = 0;
        let try_lock = || {
            tries += 1;
            (let_in && tries == MANY_TRIES).then(&mut let_out);
            None
        };
        let panic = panic_of(|| (log.acquire(Exclusive, try_lock, || ()), log.release()));
        table.release();
        let_out();
        panic
    })
}

#[test]
fn a_reader_that_was_let_in_ahead_of_a_writer_is_no_deadlock() {
    with_deadline(|| {
        beside_a_waiting_writer(|table, log| {
            assert_eq!(close_a_cycle_through_a_reader(table, log, true), None);
        });
    });
}

#[test]
fn a_reader_that_stays_behind_a_writer_is_a_deadlock() {
    with_deadline(|| {
        beside_a_waiting_writer(|table, log| {
            let panic = close_a_cycle_through_a_reader(table, log, false).unwrap();
            assert!(panic.contains("readers wait behind it"), "{panic}");
        });
    });
}

/// Makes the calling thread sleep for the write lock, runs `meanwhile` under it, and downgrades.
fn downgrade_after_sleeping<'a>(
    table: &'a RwLock<()>,
    meanwhile: impl FnOnce(),
) -> RwLockReadGuard<'a, ()> {
    let (holding, held) = mpsc::channel();
    let writing = thread::scope(|scope| {
        scope.spawn(move || {
            let _reading = table.read();
            holding.send(()).unwrap();
            while table.try_read().is_ok() {
                thread::yield_now();
            }
        });
        held.recv().unwrap();
        table.write().unwrap()
    });
    meanwhile();
    RwLockWriteGuard::downgrade(writing)
}

/// On Linux and Windows, `std` then behaves as if another writer were waiting.
#[test]
fn a_read_that_a_downgraded_hold_shuts_out_is_a_deadlock() {
    with_deadline(|| {
        let scene = Scene::new();
        let [table] = scene.rwlocks(["table"]);
        let reading = downgrade_after_sleeping(&table, || ());
        let is_shut = table.try_read().is_err();
        assert!(is_shut || !cfg!(target_os = "linux"));
        let panic = panic_of(|| drop(table.read()));
        assert_eq!(panic.is_some_and(|p| p.contains("no new reader")), is_shut);
        drop(reading);
        assert!(panic_of(|| drop((table.read(), table.read()))).is_none());
    });
}

#[test]
fn a_read_that_a_reader_woken_by_a_downgrade_shuts_out_is_a_deadlock() {
    with_deadline(|| {
        let scene = Scene::new();
        let [table] = scene.rwlocks(["table"]);
        let (table, (inside, entered)) = (&table, mpsc::channel());
        let read_twice = move || {
            let _reading = table.read();
            inside.send(()).unwrap();
            let is_shut = table.try_read().is_err();
            assert_eq!(panic_of(|| drop(table.read())).is_some(), is_shut);
        };
        thread::scope(|scope| {
            let _reading = downgrade_after_sleeping(table, || {
                scope.spawn(read_twice);
                scene.waiter_for("table");
                thread::sleep(Duration::from_millis(20));
            });
            // A reader that was not yet asleep stays out until this hold ends.
            let _ = entered.recv_timeout(Duration::from_secs(1));
        });
    });
}

#[test]
fn a_reader_that_an_ordinary_downgrade_lets_in_is_no_deadlock() {
    with_deadline(|| {
        let scene = Scene::new();
        let ([table], [log]) = (scene.rwlocks(["table"]), scene.mutexes(["log"]));
        for _ in 0..20 {
            thread::scope(|scope| {
                let writing = table.write().unwrap();
                scope.spawn(|| drop((log.lock(), table.read())));
                scene.waiter_for("table");
                drop((RwLockWriteGuard::downgrade(writing), log.lock()));
            });
        }
        assert!(!scene.kinds().contains(&Deadlock));
    });
}

#[test]
fn a_reader_does_not_wait_behind_a_writer_where_readers_are_preferred() {
    with_deadline(|| {
        let scene = Scene::new();
        let table = scene.tracker("table", LockKind::PrefersReaders);
        let (done, [other]) = (Barrier::new(2), scene.mutexes(["other"]));
        thread::scope(|scope| {
            table.acquired(Shared);
            scope.spawn(|| {
                let _other = other.lock();
                table.acquire(Exclusive, || None, || done.wait());
                table.release();
            });
            scene.waiter_for("table");
            table.acquire(Shared, || None, || ());
            table.release();
            table.release();
            done.wait();
        });
        assert_eq!(scene.kinds(), []);
    });
}

#[test]
fn a_condvar_waiter_that_can_never_get_its_mutex_back_is_a_deadlock() {
    with_deadline(|| {
        let scene = Scene::new();
        let [outer] = scene.mutexes(["outer"]);
        let (ready, condvar) = (Mutex::named(scene.name("ready"), false), Condvar::new());
        thread::scope(|scope| {
            scope.spawn(|| {
                let _outer = outer.lock();
                drop(condvar.wait_while(ready.lock().unwrap(), |ready| !*ready));
            });
            assert!(scene.waiter_for("ready").on_condvar);
            let mut ready = ready.lock().unwrap();
            *ready = true;
            condvar.notify_one();
            assert!(panic_of(|| drop(outer.lock())).is_some());
        });
        scene.only(Deadlock);
    });
}

#[test]
fn a_chain_of_waiters_is_no_deadlock_and_shows_in_a_snapshot() {
    with_deadline(|| {
        let scene = Scene::new();
        let [a, b, c] = scene.mutexes(["a", "b", "c"]);
        thread::scope(|scope| {
            let _c = c.lock();
            scope.spawn(|| nest([&b, &c]));
            scene.waiter_for("c");
            scope.spawn(|| nest([&a, &b]));
            let last = scene.waiter_for("b");
            let held: Vec<_> = last.held.iter().map(|lock| lock.name).collect();
            assert_eq!(
                (held, last.on_condvar),
                (vec![Some(scene.name("a"))], false)
            );
            let text = lockorder::snapshot().to_string();
            for verb in ["holds", "waits for"] {
                let line = format!("  {verb} `{}` at {}", scene.name("c"), file!());
                assert!(text.contains(&line), "{text}");
            }
        });
        assert_eq!(scene.kinds(), []);
    });
}

#[test]
fn a_wait_that_has_ended_is_never_blamed() {
    with_deadline(|| {
        let scene = Scene::new();
        let [a, b, c] = ["a", "b", "c"].map(|name| scene.tracker(name, LockKind::Mutex));
        a.acquired(Exclusive);
        // One wait ends in a panic, and another waits by means of a third lock.
        panic_of(|| b.acquire(Exclusive, || None::<()>, || panic!("the lock gave up")));
        b.acquire(Exclusive, || None, || c.acquire(Exclusive, || None, || ()));
        [&a, &b, &c].iter().for_each(|lock| lock.release());
        crate::support::on_thread(|| {
            b.acquired(Exclusive);
            a.acquire(Exclusive, || None, || ());
            [&a, &b].iter().for_each(|lock| lock.release());
        });
        assert!(!scene.kinds().contains(&Deadlock));
    });
}
