//! Writers against each other, and writes that give up.

use std::rc::Rc;
use std::time::Duration;

use loom::thread;
use pairlock::model::SpinLock;
use pairlock::{TryUpdateError, UpdateGuard};

use crate::support::{Lock, Number, models};

models! {
    fn two_writers_lose_no_change(preemptions = 2) {
        let lock = Lock::open();
        let reader = lock.spawn(|lock| lock.read(1));
        let writer = lock.spawn(|lock| lock.0.apply(Number::increment));
        lock.write(1);
        writer.join().unwrap();
        reader.join().unwrap();
        assert_eq!(lock.read(1), 2);
    }

    /// An attempt that fails may already have run the barrier, and the next does not repeat it.
    fn a_write_that_gave_up_leaves_the_next_one_safe(preemptions = 4) {
        let lock = Lock::leased();
        let writer = lock.spawn(|lock| {
            lock.write(1);
            match lock.0.try_update() {
                Ok(mut guard) => {
                    guard.set(9);
                    UpdateGuard::cancel(guard);
                }
                Err(error) => assert_eq!(error, TryUpdateError::InactiveReads),
            }
            lock.0.modify_timeout(Duration::MAX, Number::increment).unwrap();
        });
        assert!(lock.read(1) <= 2);
        writer.join().unwrap();
        assert_eq!(lock.read(1), 2);
    }

    fn a_read_sees_every_write_that_the_version_counts(preemptions = 3) {
        let lock = Lock::leased();
        let reader = lock.spawn(|lock| {
            // A leased read has no fence, which would hide a weak load of the version.
            lock.read(1);
            let version = lock.0.version();
            assert!(lock.read(1) as usize >= version);
        });
        lock.write(1);
        reader.join().unwrap();
    }

    fn writers_on_bare_metal_exclude_each_other(preemptions = 4) {
        let lock = Rc::new(SpinLock::new(Number::new(0)));
        let theirs = Rc::clone(&lock);
        let rival = thread::spawn(move || theirs.lock().increment());
        lock.lock().increment();
        rival.join().unwrap();
        assert_eq!(lock.try_lock().unwrap().get(), 2);
    }
}
