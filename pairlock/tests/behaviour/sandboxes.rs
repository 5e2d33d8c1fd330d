//! Systems that refuse the barrier, kill for it, or take it back, and processes that fork.

use std::sync::{Barrier, mpsc};
use std::{mem, panic, thread};

use pairlock::{PairLock, TryUpdateError::InactiveReads};

use crate::support::sandbox::{self, GLOBAL, PRIVATE_EXPEDITED, Verdict, in_own_process};
use crate::support::{MANY_READS, Path, obstacle, warm};

/// A lock on which a thread that no longer reads has a lease, so that its second write needs the barrier.
fn abandoned(value: u32) -> PairLock<u32> {
    thread::spawn(move || Path::Leased.lock(value))
        .join()
        .unwrap()
}

#[test]
#[cfg_attr(qemu, ignore = "qemu has no seccomp")]
fn the_other_topics_pass_without_the_barrier() {
    sandbox::rerun_without_barrier(&[
        "--skip",
        "sandboxes::",
        "--skip",
        "plugins::",
        "--skip",
        "signals::",
    ]);
}

#[test]
#[cfg_attr(qemu, ignore = "qemu has no seccomp")]
fn a_counted_lock_and_its_clones_never_ask_for_the_barrier() {
    let name = "sandboxes::a_counted_lock_and_its_clones_never_ask_for_the_barrier";
    in_own_process(name, || {
        sandbox::enter(Verdict::Kill);
        let (original, mut overwritten) = (PairLock::new_counted(0, 0), PairLock::new(1, 1));
        warm(&overwritten);
        overwritten.clone_from(&original);
        for lock in [original.clone(), overwritten, original] {
            for _ in 0..3 {
                warm(&lock);
                lock.modify(|count| *count += 1);
            }
            assert_eq!(*lock.try_update().unwrap(), 2);
        }
    });
}

#[test]
#[cfg_attr(qemu, ignore = "qemu has no seccomp")]
fn no_read_makes_a_system_call() {
    in_own_process("sandboxes::no_read_makes_a_system_call", || {
        static LOCK: PairLock<u8> = PairLock::new(1, 0);
        let is_silent = || sandbox::makes_no_system_call(|| warm(&LOCK));
        assert!(is_silent(), "before the barrier is registered");
        LOCK.set(2);
        assert!(is_silent(), "after it");
    });
}

#[test]
#[cfg_attr(qemu, ignore = "qemu has no seccomp")]
fn a_reader_that_keeps_up_costs_writers_no_barrier() {
    let name = "sandboxes::a_reader_that_keeps_up_costs_writers_no_barrier";
    in_own_process(name, || {
        let lock = &PairLock::with_clone(0);
        let ((ask, asked), (answer, answers)) = (mpsc::channel(), mpsc::channel());
        sandbox::enter(Verdict::Kill);
        thread::scope(move |scope| {
            scope.spawn(move || {
                for reads in asked {
                    answer.send((0..reads).map(|_| lock.read()).min()).unwrap();
                }
            });
            for write in 1..200 {
                lock.set(write);
                ask.send(if write < 5 { MANY_READS } else { 1 }).unwrap();
                assert_eq!(answers.recv(), Ok(Some(write)));
            }
        });
    });
}

#[test]
#[cfg_attr(qemu, ignore = "qemu has no seccomp")]
fn a_reader_that_stops_costs_writers_one_barrier() {
    let name = "sandboxes::a_reader_that_stops_costs_writers_one_barrier";
    in_own_process(name, || {
        let lock = abandoned(0);
        (0..2).for_each(|_| _ = lock.set(0));
        sandbox::enter(Verdict::Kill);
        for write in 1..30 {
            lock.set(write);
            assert!((0..100).all(|_| lock.read() == write));
        }
    });
}

#[test]
#[cfg_attr(qemu, ignore = "qemu has no seccomp")]
fn a_write_panics_untouched_if_the_barrier_is_withdrawn() {
    let name = "sandboxes::a_write_panics_untouched_if_the_barrier_is_withdrawn";
    in_own_process(name, || {
        if !sandbox::offers(PRIVATE_EXPEDITED) {
            return eprintln!("skipped: this system has no barrier to withdraw");
        }
        let (lock, unread) = (abandoned(1), PairLock::with_clone(0));
        sandbox::enter(Verdict::Refuse);
        lock.set(2);
        for _ in 0..2 {
            let cause = panic::catch_unwind(|| lock.set(3)).unwrap_err();
            assert!(cause.downcast::<String>().unwrap().contains("membarrier"));
        }
        assert_eq!(lock.read(), 2);
        assert_eq!(lock.into_inner(), (2, 1));

        // From then on, readers use their fence and writes work.
        for _ in 0..3 {
            thread::scope(|scope| _ = scope.spawn(|| warm(&unread)));
            unread.modify(|count| *count += 1);
        }
        assert_eq!(unread.read(), 3);
    });
}

#[test]
#[cfg_attr(qemu, ignore = "qemu has no seccomp")]
fn a_write_falls_back_on_the_global_barrier() {
    let name = "sandboxes::a_write_falls_back_on_the_global_barrier";
    in_own_process(name, || {
        if !sandbox::offers(GLOBAL | PRIVATE_EXPEDITED) {
            return eprintln!("skipped: this system lacks one of the barriers");
        }
        let lock = abandoned(1);
        let read = lock.load();
        sandbox::enter_for(PRIVATE_EXPEDITED, Verdict::Refuse);
        assert!(!sandbox::runs(PRIVATE_EXPEDITED));
        lock.set(2);
        assert_eq!(obstacle(&lock), Some(InactiveReads));
        drop(read);
        assert_eq!((lock.set(3), lock.read()), (1, 3));
    });
}

#[test]
fn a_forked_child_is_held_up_only_by_reads_that_the_fork_cut_short() {
    let name = "sandboxes::a_forked_child_is_held_up_only_by_reads_that_the_fork_cut_short";
    in_own_process(name, || {
        let (idle, busy, step) = (Path::Leased.lock(0), Path::Leased.lock(0), Barrier::new(2));
        let child = || {
            for count in 0..4 {
                assert_eq!(idle.modify(|old| mem::replace(old, count + 1)), count);
                warm(&idle);
            }
            busy.set(1);
            assert_eq!((busy.read(), obstacle(&busy)), (1, Some(InactiveReads)));
        };
        let passed = thread::scope(|scope| {
            scope.spawn(|| {
                let _read = (idle.read(), busy.load());
                step.wait();
                step.wait();
            });
            step.wait();
            let passed = sandbox::passes_in_a_fork(child);
            step.wait();
            passed
        });
        assert!(passed);
    });
}
