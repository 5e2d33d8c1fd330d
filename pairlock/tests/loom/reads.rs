//! Each kind of read, against writes.

use pairlock::model::WARM_UP;

use crate::support::{Lock, models};

models! {
    fn counted_reads_exclude_writes(preemptions = 6) {
        let lock = Lock::counted();
        let reader = lock.spawn(|lock| lock.read(2));
        lock.write(3);
        reader.join().unwrap();
        assert_eq!(lock.read(1), 3);
    }

    /// Each copy's count wraps at `WARM_UP` reads, so these two fall on either side of it.
    fn counted_reads_exclude_writes_across_wrap_around(preemptions = 3) {
        let lock = Lock::counted();
        lock.read(WARM_UP - 1);
        let readers = [(); 2].map(|()| lock.spawn(|lock| lock.read(1)));
        lock.write(2);
        for reader in readers {
            reader.join().unwrap();
        }
    }

    /// The first read takes a row and a lease, and the second uses the lease.
    fn a_reader_takes_a_lease_during_writes(preemptions = 2) {
        let lock = Lock::open();
        let reader = lock.spawn(|lock| lock.read(2));
        lock.write(2);
        reader.join().unwrap();
    }

    fn leased_reads_exclude_writes(preemptions = 3) {
        let lock = Lock::leased();
        let writer = lock.spawn(|lock| lock.write(2));
        lock.read(2);
        writer.join().unwrap();
    }

    /// Both copies are open, so a lease on one is replaced by a lease on the other.
    fn a_lease_follows_the_turns(preemptions = 2) {
        let lock = Lock::open();
        lock.write(1);
        lock.read(WARM_UP + 1);
        let writer = lock.spawn(|lock| lock.write(2));
        lock.read(2);
        writer.join().unwrap();
    }

    fn a_lease_moves_on_to_another_lock(preemptions = 3) {
        let (other, lock) = (Lock::open(), Lock::leased());
        let writer = lock.spawn(|lock| lock.write(2));
        lock.read(1);
        other.read(1);
        writer.join().unwrap();
    }

    fn a_reader_opens_the_slots_during_writes(preemptions = 2) {
        let lock = Lock::closed();
        let reader = lock.spawn(|lock| lock.read(WARM_UP + 1));
        lock.write(3);
        reader.join().unwrap();
    }

    fn a_read_uses_slots_that_another_thread_has_just_opened(preemptions = 3) {
        let lock = Lock::closed();
        let reader = lock.spawn(|lock| lock.read(1));
        lock.read(WARM_UP);
        lock.write(2);
        reader.join().unwrap();
    }

    fn two_readers_race_to_give_the_lock_a_table(preemptions = 2) {
        let lock = Lock::closed();
        lock.read(WARM_UP - 1);
        let rival = lock.spawn(|lock| lock.read(1));
        lock.read(WARM_UP);
        let _read = lock.0.load();
        rival.join().unwrap();
        assert!(lock.is_held());
    }

    /// The slots close, and the fourth write does not search them, so the read must not be in one.
    fn a_stalled_fenced_read_finds_its_copy_rewritten_and_closed(preemptions = 3) {
        let lock = Lock::open();
        let reader = lock.spawn(Lock::read_without_row);
        lock.write(4);
        reader.join().unwrap();
    }

    /// This thread's read keeps the slots open.
    fn a_stalled_fenced_read_finds_its_copy_rewritten_and_open_again(preemptions = 2) {
        let lock = Lock::leased();
        let reader = lock.spawn(Lock::read_without_row);
        lock.write(4);
        reader.join().unwrap();
    }

    fn a_stalled_leased_read_finds_that_its_turns_number_has_come_round(preemptions = 3) {
        let lock = Lock::leased();
        let writer = lock.spawn(|lock| lock.write(4));
        lock.read(1);
        writer.join().unwrap();
    }

    fn nested_reads_use_all_three_paths_at_once(preemptions = 3) {
        let lock = Lock::leased();
        let writer = lock.spawn(|lock| lock.write(2));
        let guards = [(); 3].map(|()| lock.0.load());
        assert!(guards.map(|guard| guard.get()).is_sorted());
        writer.join().unwrap();
    }

    fn threads_without_a_row_share_a_slot(preemptions = 3) {
        let lock = Lock::open();
        let reader = lock.spawn(Lock::read_without_row);
        lock.clone().read_without_row();
        lock.write(2);
        reader.join().unwrap();
    }
}
