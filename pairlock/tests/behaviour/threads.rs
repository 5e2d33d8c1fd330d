//! Threads that arrive, end, or outnumber the slots.

use std::cell::RefCell;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Barrier, mpsc};
use std::thread;

use pairlock::TryUpdateError::InactiveReads;

use crate::support::{
    DEADLINE, OnDrop, Path, obstacle, on_each_path, wait_for_writer, warm, within,
};

#[test]
fn a_threads_first_read_does_not_wait_for_a_waiting_writer() {
    on_each_path(|path| {
        let lock = path.lock(0);
        thread::scope(|scope| {
            let _read = lock.load();
            lock.set(1);
            scope.spawn(|| lock.set(2));
            wait_for_writer(&lock);
            warm(&lock);
            assert_eq!(scope.spawn(|| lock.read()).join().unwrap(), 1);
        });
    });
}

#[test]
fn a_read_in_a_thread_local_destructor_is_protected() {
    type Farewell = OnDrop<Box<dyn FnMut()>>;
    thread_local!(static FAREWELL: RefCell<Option<Farewell>> = const { RefCell::new(None) });

    on_each_path(|path| {
        for has_read_before in [false, true] {
            let (lock, (report, reported)) = (path.lock(1), mpsc::channel());
            let thread = thread::spawn(move || {
                if has_read_before {
                    warm(&lock);
                }
                FAREWELL.set(Some(OnDrop(Box::new(move || {
                    let guard = lock.load();
                    lock.set(2);
                    report.send((*guard, obstacle(&lock))).unwrap();
                }))));
            });
            thread.join().unwrap();
            assert_eq!(reported.recv(), Ok((1, Some(InactiveReads))));
        }
    });
}

#[test]
fn a_leaked_guard_protects_what_it_lent_after_its_thread_has_ended() {
    on_each_path(|path| {
        let lock = path.lock(String::from("lent"));
        let lent: &str = thread::scope(|scope| {
            let lend = || {
                warm(&lock);
                Box::leak(Box::new(lock.load())).as_str()
            };
            let lent = scope.spawn(lend).join().unwrap();
            // These inherit its row, and must leave the slot alone.
            for _ in 0..5 {
                scope.spawn(|| warm(&lock)).join().unwrap();
            }
            lent
        });
        lock.set(String::new());
        assert_eq!((obstacle(&lock), lent), (Some(InactiveReads), "lent"));
    });
}

#[test]
fn more_readers_than_the_table_has_rows_are_all_protected() {
    const READERS: usize = 1100;
    within(DEADLINE, || {
        let (lock, step) = (Path::Leased.lock(1), Barrier::new(READERS + 1));
        let (arrived, arrivals) = mpsc::channel();
        let last_may_go = Barrier::new(2);
        thread::scope(|scope| {
            let (lock, step, last_may_go, arrived) = (&lock, &step, &last_may_go, &arrived);
            let spawn = |is_last: bool| {
                let read = move || {
                    let guard = lock.load();
                    arrived.send(()).unwrap();
                    step.wait();
                    if is_last {
                        last_may_go.wait();
                    }
                    *guard
                };
                let builder = thread::Builder::new().stack_size(128 << 10);
                builder.spawn_scoped(scope, read).unwrap()
            };
            let early: Vec<_> = (1..READERS).map(|_| spawn(false)).collect();
            assert_eq!(arrivals.iter().take(early.len()).count(), early.len());
            let last = spawn(true);
            step.wait();
            lock.set(2);
            let all_saw_one = early.into_iter().all(|reader| reader.join().unwrap() == 1);
            let held_by_last = obstacle(lock);
            last_may_go.wait();
            assert_eq!((all_saw_one, held_by_last), (true, Some(InactiveReads)));
            assert_eq!((last.join().unwrap(), obstacle(lock)), (1, None));
        });
    });
}

/// The loom models prove the handshake; this tries it on the real processor and the real barrier.
#[test]
fn a_writer_never_misses_a_reader_that_is_just_starting() {
    const WRITES: u32 = 1000;
    within(DEADLINE, || {
        let lock = pairlock::PairLock::<AtomicU32>::default();
        thread::scope(|scope| {
            scope.spawn(|| {
                let mut last = 0;
                while last < WRITES {
                    let guard = lock.load();
                    let first = guard.load(Relaxed);
                    last = (0..20).map(|_| guard.load(Relaxed)).max().unwrap();
                    assert_eq!(first, last, "the copy changed under a read");
                }
            });
            for write in 1..=WRITES {
                // Every second write comes straight after another, so the reader may not keep up.
                if write % 2 == 1 {
                    warm(&lock);
                }
                lock.update().store(write, Relaxed);
            }
        });
    });
}
