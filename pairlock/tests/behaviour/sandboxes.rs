//! Systems that refuse the barrier, kill for it, or take it back.

use std::{panic, thread};

use pairlock::PairLock;

use crate::support::sandbox::{self, Verdict, in_own_process};
use crate::support::{Path, warm};

#[test]
fn every_other_test_passes_without_the_barrier() {
    sandbox::rerun_without_barrier(&["--skip", "sandboxes::"]);
}

#[test]
fn a_counted_lock_and_its_clones_never_ask_for_the_barrier() {
    let name = "sandboxes::a_counted_lock_and_its_clones_never_ask_for_the_barrier";
    in_own_process(name, || {
        sandbox::enter(Verdict::Kill);
        let original = PairLock::new_counted(0, 0);
        for lock in [original.clone(), original] {
            for _ in 0..3 {
                warm(&lock);
                lock.modify(|count| *count += 1);
            }
            assert_eq!(*lock.try_update().unwrap(), 2);
        }
    });
}

#[test]
fn no_read_asks_for_the_barrier() {
    in_own_process("sandboxes::no_read_asks_for_the_barrier", || {
        static LOCK: PairLock<u8> = PairLock::new(1, 0);
        sandbox::enter(Verdict::Kill);
        warm(&LOCK);
        assert_eq!(thread::spawn(|| LOCK.read()).join().unwrap(), 1);
    });
}

#[test]
fn writes_with_few_reads_between_them_need_no_barrier() {
    let name = "sandboxes::writes_with_few_reads_between_them_need_no_barrier";
    in_own_process(name, || {
        let lock = Path::Fast.lock(0);
        (0..2).for_each(|_| _ = lock.set(0));
        sandbox::enter(Verdict::Kill);
        for write in 1..100 {
            lock.set(write);
            assert!((0..100).all(|_| lock.read() == write));
        }
    });
}

#[test]
fn a_write_panics_untouched_if_the_barrier_is_withdrawn() {
    let name = "sandboxes::a_write_panics_untouched_if_the_barrier_is_withdrawn";
    in_own_process(name, || {
        if !sandbox::has_barrier() {
            return eprintln!("skipped: this system has no barrier to withdraw");
        }
        let (lock, unread) = (Path::Fast.lock(1), PairLock::with_clone(0));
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
            warm(&unread);
            unread.modify(|count| *count += 1);
        }
        assert_eq!(unread.read(), 3);
    });
}
