//! Threads that arrive, end, or outnumber the slots.

use std::cell::RefCell;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Barrier, mpsc};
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
        // The lock's own destructor runs before this one, or after it, or has yet to be registered.
        for (read_before, read_after) in [(false, true), (true, false), (false, false)] {
            let (lock, (report, reported)) = (Arc::new(path.lock(1)), mpsc::channel());
            let thread = thread::spawn(move || {
                let read_if = |wanted: bool| wanted.then(|| lock.read());
                read_if(read_before);
                let lock = Arc::clone(&lock);
                FAREWELL.set(Some(OnDrop(Box::new(move || {
                    let guard = lock.load();
                    // This thread takes over any row that has been given up.
                    thread::scope(|scope| scope.spawn(|| lock.read()).join().unwrap());
                    lock.set(2);
                    report.send((*guard, obstacle(&lock))).unwrap();
                }))));
                read_if(read_after);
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
            let lend = || Box::leak(Box::new(lock.load())).as_str();
            let lent = scope.spawn(lend).join().unwrap();
            // Any of these would clear the slot if it inherited it.
            for _ in 0..20 {
                scope.spawn(|| lock.get_clone()).join().unwrap();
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
        let (lock, step) = (Path::Fast.lock(1), Barrier::new(READERS + 1));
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
                // Every second write comes straight after one that closed the slots.
                if write % 2 == 1 {
                    warm(&lock);
                }
                lock.update().store(write, Relaxed);
            }
        });
    });
}
